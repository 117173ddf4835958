import { type Command, Option } from 'commander'
import { formatCount } from '../../display/amounts.ts'
import { escapeControls } from '../../display/escape.ts'
import type { BoardStatus } from '../../proto/status.ts'
import { type ClientFlags, clientCommand, getJson, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { type Finding, findingsOf } from '../print/status.ts'
import { paint, print, printJson } from '../print/terminal.ts'
import { duration } from '../values.ts'

/** More lines of one kind would push the other kinds off the screen. */
const mostOfAKind = 3

export function addStatus(program: Command): void {
  clientCommand(program, 'status')
    .description('Say what needs attention, and exit with 1 if anything does')
    .addOption(
      new Option('--older-than <time>', 'when a waiting or held job counts as old')
        .argParser(duration)
        .default(3_600_000, '1h'),
    )
    .addHelpText(
      'after',
      examples(
        ['Why is it stuck?', 'slateboard status'],
        ['Where jobs take seconds', 'slateboard status --older-than 2m'],
      ),
    )
    .action((flags: ClientFlags & { olderThan: number }) =>
      withAgent(flags, async (_agent, transport) => {
        const status = await getJson<BoardStatus>(transport, '/v1/status')
        const findings = findingsOf(status, flags.olderThan)
        const needsAttention = findings.some((finding) => finding.needsAttention)
        process.exitCode = needsAttention ? 1 : 0
        if (flags.json) await printJson(JSON.stringify({ needsAttention, findings, ...status }))
        else await print(linesOf(status, findings).join(''))
      }),
    )
}

function linesOf({ version, len, first }: BoardStatus, findings: Finding[]): string[] {
  const troubles = findings.filter(({ needsAttention }) => needsAttention).length
  const verdict =
    troubles === 0 ? 'Nothing needs' : `${formatCount(troubles, 'thing')} ${troubles === 1 ? 'needs' : 'need'}`
  const lines = [
    `Slateboard ${escapeControls(version)}, with ${formatCount(len - first, 'message')}. ${verdict} attention.`,
  ]
  const counts = new Map<string, number>()
  for (const { kind, text, command, needsAttention } of findings) {
    counts.set(kind, (counts.get(kind) ?? 0) + 1)
    if (counts.get(kind)! > mostOfAKind) continue
    // The line about free room gets its command only when the store is nearly full.
    const advice = kind === 'room' && !needsAttention ? '' : `  ${paint('cyan', `-> ${escapeControls(command)}`)}`
    lines.push(`${needsAttention ? paint('red', '!') : ' '} ${escapeControls(text)}${advice}`)
  }
  const rest = findings.length + 1 - lines.length
  if (rest > 0) lines.push(`  And ${rest} more of these kinds.  ${paint('cyan', '-> slateboard status --json')}`)
  return lines.map((line) => `${line}\n`)
}
