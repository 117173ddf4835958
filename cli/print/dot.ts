// A trace in the language of Graphviz, with an arrow from each parent to its reply.
import type { Message, Trace } from '../../agent-sdk/index.ts'
import { escapeControls } from '../../display/escape.ts'
import { nameOf } from '../../proto/payload.ts'
import { cut } from './width.ts'
import { describeWork } from './work.ts'

const labelColumns = 60

export function dotOf(trace: Trace): string[] {
  const trimmed = trace.trimmed ?? []
  const known = new Set([...trace.map(({ index }) => index), ...trimmed])
  const statements = [
    'rankdir=LR',
    'node [shape=box, fontname="sans-serif"]',
    ...trimmed.map((index) => `${index} [label=${labelOf([`#${index}`, 'no longer kept'])}, style=dotted]`),
    ...trace
      .toSorted((a, b) => a.index - b.index)
      .flatMap((message) => {
        const edges = message.replyingTo
          .filter((parent) => known.has(parent))
          .map((parent) => `${parent} -> ${message.index}`)
        return [nodeOf(message), ...edges]
      }),
  ]
  return ['digraph trace {\n', ...statements.map((statement) => `  ${statement};\n`), '}\n']
}

function nodeOf({ index, kind, tags, source, job, work, raw }: Message): string {
  const maker = job ? `${job.group}${job.version ? ` ${job.version.slice(0, 12)}` : ''}` : source
  const isCopy = job?.cachedFrom !== undefined
  const what = work ? `${work.group} ${describeWork(work)}` : kind === 'post' ? tags.join(' ') : `[${kind}]`
  const label = labelOf([
    `#${index} ${what}`,
    nameOf(raw),
    maker && `by ${maker}`,
    isCopy ? `reused from job ${job.cachedFrom}` : '',
  ])
  return `${index} [label=${label}${isCopy ? ', style=dashed' : ''}${work?.error ? ', color=red' : ''}]`
}

/** In a label, Graphviz reads backslashes and HTML entities. */
function labelOf(lines: (string | undefined)[]): string {
  const escaped = lines.flatMap((line) => (line ? cut(escapeControls(line), labelColumns) : []))
  return `"${escaped.map((line) => line.replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;')).join('\\n')}"`
}
