// Tags are shown whole. Those for which there is no room are counted.
import type { JSX } from 'preact'
import type { Summary } from '../board/summary.ts'
import { narrowedHref } from '../place.ts'

/** These follow `.tag` in the style sheet. */
const font = '12px system-ui, sans-serif'
const padding = 12
const gap = 4
const widest = 320
const countWidth = 28

const ruler = Object.assign(document.createElement('canvas').getContext('2d')!, { font })

export function widthOfTag(tag: string): number {
  return Math.min(widest, Math.ceil(ruler.measureText(tag).width) + padding + 1)
}

/** How many of the tags fit in `mostLines` lines of this width, and how many lines they take. The first always fits. */
export function fitTags(tags: string[], width: number, mostLines = 1): { count: number; lines: number } {
  let [lines, used] = [1, 0]
  for (const [at, tag] of tags.entries()) {
    const own = widthOfTag(tag)
    const roomOf = (line: number): number => (line === mostLines && at < tags.length - 1 ? width - countWidth : width)
    if (at > 0 && used + own > roomOf(lines)) {
      if (lines === mostLines || own > roomOf(lines + 1)) return { count: at, lines: mostLines }
      lines++
      used = 0
    }
    used += own + gap
  }
  return { count: tags.length, lines }
}

interface Props {
  of: Pick<Summary, 'tags' | 'label' | 'tone'>
  most?: number
  plain?: boolean
}

/** A post's tags, or what other kind of message it is. As links they filter the timeline. */
export function Tags({ of, most, plain }: Props): JSX.Element {
  if (of.tags.length === 0) return <span class={`kind ${of.tone ?? ''}`}>{of.label}</span>
  const shown = of.tags.slice(0, most)
  const rest = of.tags.slice(shown.length)
  return (
    <>
      {shown.map((tag) =>
        plain ? (
          <span key={tag} class={tagClass(tag)}>
            {tag}
          </span>
        ) : (
          <a key={tag} class={tagClass(tag)} href={narrowedHref({ tags: [tag] })} title={tag}>
            {tag}
          </a>
        ),
      )}
      {rest.length > 0 && (
        <span class="quiet rest" title={rest.join(', ')}>
          +{rest.length}
        </span>
      )}
    </>
  )
}

/** Tags that differ only after a colon, as sample:0 and sample:1 do, share a colour. */
export function tagClass(tag: string): string {
  const hash = [...tag.split(':')[0]!].reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)!) % 9973, 0)
  return `tag hue-${hash % 8}`
}
