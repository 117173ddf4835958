import type { JSX } from 'preact'
import { type Summary, summarise } from '../board/summary.ts'
import { formatDuration, formatNumber } from '../format.ts'
import { Graph, type GraphEdge, type GraphNode } from '../parts/graph.tsx'
import { fitTags, Tags, widthOfTag } from '../parts/tags.tsx'
import { Thumbnail } from '../payload/thumbnail.tsx'
import { messageHref, timelineHref } from '../place.ts'
import type { Family, Fold } from './family.ts'

/** A larger family is drawn with small nodes. */
const mostInFull = 12
const tagLineHeight = 23

export function Lineage({
  family: { root, members, links, isThinned, folds, outcomes },
}: {
  family: Family
}): JSX.Element {
  const summaries = new Map(members.map((member) => [member.index, summarise(member)]))
  const nodes: GraphNode[] = []
  const edges: GraphEdge[] = []
  for (const member of members) {
    const summary = summaries.get(member.index)!
    const outcome = outcomes.get(member.index)
    if (outcome) Object.assign(summary, { label: `failed, then ${outcome}`, tone: 'warn' })
    nodes.push(nodeOf(summary, member.index === root.index, members.length > mostInFull))
  }
  for (const [parent, reply] of links) {
    const { timeMs, tone } = summaries.get(reply)!
    const label = formatDuration(timeMs - summaries.get(parent)!.timeMs)
    edges.push({ from: `#${parent}`, to: `#${reply}`, label, isBad: tone === 'bad' })
  }
  for (const fold of folds) {
    const [id, member] = [`${fold.side} of ${fold.of}`, `#${fold.of}`]
    nodes.push({ id, width: 136, height: 32, content: <Folded fold={fold} /> })
    edges.push(fold.side === 'parents' ? { from: id, to: member } : { from: member, to: id })
  }
  return (
    <>
      <Graph label="Lineage" nodes={nodes} edges={edges} focus={`#${root.index}`} />
      {isThinned && <p class="quiet">These messages have too many links to draw. Each shows one.</p>}
    </>
  )
}

function nodeOf(summary: Summary, isRoot: boolean, isCompact: boolean): GraphNode {
  const { index, source, picture, tone, tags } = summary
  const text = summary.preview || summary.aside
  // An error is always spelt out.
  const hasBody = Boolean(tone || (!isCompact && text))
  const excerpt = hasBody && <span class="excerpt">{text}</span>
  const sides = picture && isCompact ? 60 : 18
  const least = isCompact || tone || tags.length > 2 ? 172 : 148
  const width = Math.max(least, ...tags.slice(0, 8).map((tag) => widthOfTag(tag) + sides))
  const { count, lines } = fitTags(tags, width - sides, isCompact ? 2 : 6)
  const content = (
    <a
      class={`node ${tone ?? ''} ${picture && isCompact ? 'beside' : ''}`}
      href={messageHref(index)}
      aria-current={isRoot}
      title={[summary.name, tags.join(', '), text].filter(Boolean).join('\n')}
    >
      <span class="line wrapped">
        <Tags of={summary} most={count} plain />
      </span>
      {picture ? <Thumbnail of={picture}>{excerpt}</Thumbnail> : excerpt}
      <span class="line quiet">
        <span class="cut">{source}</span>
        <span class="push">#{index}</span>
      </span>
    </a>
  )
  return {
    id: `#${index}`,
    width,
    height: (!hasBody ? 56 : picture ? 146 : 106) + (lines - 1) * tagLineHeight,
    content,
  }
}

function Folded({ fold: { of, side, count, isOpenEnded } }: { fold: Fold }): JSX.Element {
  const href = side === 'parents' ? messageHref(of) : timelineHref({ replyingTo: of, all: true })
  const noun = count > 1 || isOpenEnded ? side : side === 'parents' ? 'parent' : 'reply'
  const showParents = (): void => document.querySelector<HTMLElement>(`[data-parents-of="${of}"] a`)?.focus()
  return (
    <a class="node fold" href={href} onClick={side === 'parents' ? showParents : undefined}>
      {formatNumber(count)}
      {isOpenEnded && '+'} more {noun}
    </a>
  )
}
