// How a result was made, as an outline that goes from the result to its inputs.
import type { Agent } from '../../agent-sdk/index.ts'
import { formatSize } from '../../display/amounts.ts'
import { escapeControls } from '../../display/escape.ts'
import { type Making, Provenance } from '../../inspect/provenance.ts'
import { paint, print, printJson } from './terminal.ts'

/** A summary may come of a million inputs, and a chain may be as long. `trace` has them all. */
const most = { parents: 5, levels: 30, messages: 500 }

export async function printWhy(agent: Agent, index: number, json: boolean | undefined): Promise<void> {
  const provenance = new Provenance(agent)
  const shown = new Set<number>()
  const described = new Set<string>()

  async function tell(at: number, level: number): Promise<void> {
    const say = (text: string, style?: 'bold'): Promise<void> | undefined =>
      json ? undefined : print(`${'  '.repeat(level)}${paint(style, escapeControls(text))}\n`)
    if (shown.has(at)) return say(`from #${at}, which is above`)
    shown.add(at)
    const making = await provenance.of(at)
    if (json) await printJson(JSON.stringify(making))
    await say(`${level > 0 ? 'from ' : ''}${titleOf(making)}`, 'bold')
    const program = JSON.stringify([making.step, making.version, making.command, making.attributes])
    for (const line of factsOf(making, !described.has(program))) await say(`  ${line}`)
    described.add(program)

    const isCut = level === most.levels || shown.size >= most.messages
    const parents = making.parents.slice(0, isCut ? 0 : most.parents)
    for (const parent of parents) await tell(parent, level + 1)
    const rest = making.parents.length - parents.length
    if (rest > 0) await say(`  and from ${rest} more, which "slateboard trace ${at}" shows`)
  }
  await tell((await agent.read(index)).index, 0)
}

function titleOf({ index, trimmed, name, tags = [], type, size }: Making): string {
  if (trimmed) return `#${index}, which is no longer kept`
  const data = [type, size === undefined ? '' : formatSize(size)].filter(Boolean).join(', ')
  return [`#${index}`, name && JSON.stringify(name), `[${tags.join(' ')}]`, data].filter(Boolean).join(' ')
}

/** `isNew` is for a step that has not been described yet. */
function factsOf(making: Making, isNew: boolean): string[] {
  const { trimmed, source, time, run, step, version, cachedFrom, cachedFromRun, command, attributes } = making
  if (trimmed) return []
  const when = `at ${time}${run === undefined ? '' : `, in run ${run}`}`
  if (step === undefined) return [`written${source ? ` by ${source}` : ''} ${when}`]
  const origin = cachedFromRun === undefined ? '' : ` in run ${cachedFromRun}`
  return [
    `made by ${step}${version ? `, version ${version},` : ''}${source === step ? '' : ` as ${source}`} ${when}`,
    cachedFrom === undefined ? '' : `reused: the work was done by job ${cachedFrom}${origin}`,
    isNew && command ? `command: ${command.trim()}` : '',
    isNew && attributes && attributes !== '{}' ? `attributes: ${attributes}` : '',
  ].filter(Boolean)
}
