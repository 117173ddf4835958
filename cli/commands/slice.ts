import { type Command, Option } from 'commander'
import type { Message } from '../../agent-sdk/index.ts'
import { type ClientFlags, clientCommand, withReader } from '../client.ts'
import { examples } from '../examples.ts'
import { addFilterFlags, type FilterFlags, filterOf } from '../filter-flags.ts'
import { warnOfStrayStop } from '../print/stray-stop.ts'
import { position } from '../values.ts'

interface SliceFlags extends ClientFlags, FilterFlags {
  order: 'asc' | 'desc'
}

/** How many lines are measured together, so that their columns line up. */
const linesAtOnce = 500

export function addSlice(program: Command): void {
  addFilterFlags(clientCommand(program, 'slice'))
    .description('List a range of messages')
    .argument('[start]', 'the first index; negative counts from the end', position)
    .argument('[end]', 'the index to stop before; 0 or none is the end, and one below start wraps around', position)
    .addOption(new Option('--order <order>', 'oldest or newest first').choices(['asc', 'desc']).default('asc'))
    .addHelpText(
      'after',
      examples(
        ['Messages 25 to 29', 'slateboard slice 25 30'],
        ['The last five', 'slateboard slice -5'],
        ['The three newest masks', 'slateboard slice --tag mask --order desc --limit 3'],
      ),
    )
    .action(slice)
}

function slice(start: number | undefined, end: number | undefined, flags: SliceFlags): Promise<void> {
  return withReader(flags, async (agent) => {
    const { messagePrinter } = await import('../print/messages.ts')
    const { order, limit, json } = flags
    const printMessages = messagePrinter({ json, widths: [String(Math.max(0, (await agent.len()) - 1)).length] })
    const batch: Message[] = []
    for await (const message of agent.scan(start, end, { filter: filterOf(flags), order, limit })) {
      if (batch.push(message) === linesAtOnce) await printMessages(batch.splice(0))
      await warnOfStrayStop(agent, message)
    }
    await printMessages(batch)
  })
}
