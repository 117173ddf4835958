// Which group feeds which: whoever wrote the latest posts that a group takes.
import type { JSX } from 'preact'
import type { Filter } from '../../proto/filter.ts'
import { fullNameOf } from '../../proto/group-names.ts'
import type { GroupInfo } from '../../proto/work.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { clip } from '../format.ts'
import { Counts } from '../jobs/counts.tsx'
import { Graph, type GraphEdge, type GraphNode } from '../parts/graph.tsx'
import { pipelineHref, timelineHref } from '../place.ts'

const mostGroups = 40
const postsSampled = 50
/** More sources than this into one group are drawn as one node, which counts them. */
const mostSources = 8

export function Flow({ groups, chosen }: { groups: GroupInfo[]; chosen?: string }): JSX.Element | null {
  const drawn = groups.slice(0, mostGroups)
  const found = useLoad(
    (signal) => findEdges(drawn, signal),
    [JSON.stringify(drawn.map(({ name }) => name))],
    3000,
  ).value
  if (!found) return null
  const nodes = new Map(drawn.map((group) => [`group ${group.name}`, groupNode(group, group.name === chosen)]))
  const edges = found.filter(({ from, to }) => nodes.has(to) && (nodes.has(from) || from.startsWith('source')))
  for (const { from } of edges) if (!nodes.has(from)) nodes.set(from, sourceNode(from, drawn))
  return (
    <>
      <Graph label="Flow" nodes={[...nodes.values()]} edges={edges} />
      {groups.length > mostGroups && (
        <p class="quiet">
          The graph has the first {mostGroups} of {groups.length} groups.
        </p>
      )}
    </>
  )
}

async function findEdges(groups: GroupInfo[], signal: AbortSignal): Promise<GraphEdge[]> {
  const edges: GraphEdge[] = []
  for (const group of groups) {
    const to = `group ${group.name}`
    const feeders = new Map<string, string>()
    for (const filter of inputsOf(group)) {
      const messages = await agent().slice(undefined, undefined, {
        filter: { run: group.run, ...filter, kinds: ['post'] },
        order: 'desc',
        limit: postsSampled,
        signal,
      })
      for (const { index, job, source, run } of messages) {
        const own = job && groups.find(({ name }) => name === fullNameOf({ group: job.group, run }))
        const from = job ? `group ${own?.name ?? job.group}` : `source ${source}`
        if (index >= group.start && (from !== to || group.ownReplies))
          feeders.set(from, clip(filter.tags?.join(' ') ?? '', 20))
      }
    }
    const sources = [...feeders.keys()].filter((from) => from.startsWith('source '))
    if (sources.length > mostSources) {
      for (const source of sources) feeders.delete(source)
      feeders.set(`sources ${sources.length} ${group.name}`, '')
    }
    for (const from of [...feeders.keys()].sort()) edges.push({ from, to, label: feeders.get(from) })
  }
  return edges
}

export function inputsOf({ filters, join, gather }: GroupInfo): Filter[] {
  return filters ?? (join ? Object.values(join.inputs).map(({ per: _, ...filter }) => filter) : [gather!.input])
}

function groupNode(group: GroupInfo, isChosen: boolean): GraphNode {
  const { name, failed, unattended } = group
  const content = (
    <a
      class={`node ${failed > 0 ? 'bad' : unattended ? 'warn' : ''}`}
      href={pipelineHref(name)}
      aria-current={isChosen}
      title={name}
    >
      <strong class="cut">{name}</strong>
      <Counts of={group} />
    </a>
  )
  return { id: `group ${name}`, width: 140, height: 88, content }
}

/** The id is "source NAME", or "sources COUNT GROUP". */
function sourceNode(id: string, groups: GroupInfo[]): GraphNode {
  const [, count, name] = /^sources (\d+) (.*)$/s.exec(id) ?? []
  const source = id.replace('source ', '')
  const fed = groups.find((group) => group.name === name)
  const content = (
    <a
      class="node fold"
      href={timelineHref(fed ? { tags: inputsOf(fed)[0]?.tags } : { source })}
      title={fed ? '' : source}
    >
      <span class="cut">{fed ? `${count} sources` : source || 'anonymous'}</span>
    </a>
  )
  return { id, width: 112, height: 32, content }
}
