// Draws a trace. It is a graph, so a message that is reached again is only referred to.
import type { Message, Trace } from '../../agent-sdk/index.ts'
import { summaryColumns, summaryOf } from './summary.ts'
import { type Cell, Table } from './table.ts'
import { terminalWidth } from './terminal.ts'

export function treeOf(trace: Trace, direction: 'up' | 'down'): string[] {
  const messages = new Map(trace.map((message) => [message.index, message]))
  const branches = direction === 'up' ? parentsIn(trace) : repliesIn(trace)
  // A long chain would be indented off the screen, so past this it starts again at the left.
  const mostLevels = Math.max(2, Math.min(16, Math.floor(terminalWidth() / 12)))
  const shown = new Set<number>()
  const roots: number[] = []
  const rows: Cell[][] = []

  function draw(index: number, lead: string, indent: string, level: number): void {
    const refer = (text: string): void => void rows.push([{ text: lead + index }, { text, style: 'dim' }])
    const message = messages.get(index)
    const next = branches.get(index) ?? []
    if (!message) refer('(no longer kept: retention cut the trace here)')
    else if (shown.has(index)) refer('(shown above)')
    else if (level === mostLevels && next.length > 0) {
      refer('(continued below)')
      roots.push(index)
    } else {
      shown.add(index)
      rows.push([{ text: lead + index }, ...summaryOf(message)])
      for (const [i, branch] of next.entries()) {
        const [fork, rail] = i === next.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  ']
        draw(branch, indent + fork, indent + rail, level + 1)
      }
    }
  }

  // The first message reaches all the others, unless a filter has left out those in between.
  for (const { index } of trace) {
    roots.push(index)
    for (const root of roots) if (!shown.has(root)) draw(root, '', '', 0)
    roots.length = 0
  }
  return new Table([{}, ...summaryColumns]).lines(rows)
}

function parentsIn(trace: Trace): Map<number, number[]> {
  const known = new Set([...trace.map(({ index }) => index), ...(trace.trimmed ?? [])])
  return new Map(trace.map(({ index, replyingTo }) => [index, replyingTo.filter((parent) => known.has(parent))]))
}

function repliesIn(trace: Message[]): Map<number, number[]> {
  const replies = new Map(trace.map(({ index }) => [index, [] as number[]]))
  for (const { index, replyingTo } of trace) for (const parent of replyingTo) replies.get(parent)?.push(index)
  return replies
}
