import { type Command, InvalidArgumentError } from 'commander'
import type { Agent, From } from '../../agent-sdk/index.ts'
import { type ClientFlags, clientCommand, reportOutages, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { addFilterFlags, type FilterFlags, filterOf } from '../filter-flags.ts'
import { warnOfStrayStop } from '../print/stray-stop.ts'
import { position } from '../values.ts'

interface TailFlags extends ClientFlags, FilterFlags {
  from?: From
}

export function addTail(program: Command): void {
  addFilterFlags(clientCommand(program, 'tail'))
    .description('Follow the board, across restarts of its server')
    .option('--from <index>', 'the first index (negative counts from the end), first or now (default: now)', start)
    .addHelpText(
      'after',
      examples(
        ['The last ten messages, and then each new one', 'slateboard tail --from -10'],
        ['Everything that comes of message 3', 'slateboard tail --under 3 --from first'],
        ['Wait for the next summary', 'slateboard tail --tag summary --limit 1 --json'],
      ),
    )
    .action((flags: TailFlags) => withAgent(flags, (agent) => tail(agent, flags)))
}

async function tail(agent: Agent, flags: TailFlags): Promise<void> {
  const messages = agent.messages(filterOf(flags), { from: flags.from })
  const { messagePrinter } = await import('../print/messages.ts')
  const digits = Math.max(3, String(await agent.len()).length)
  const printMessages = messagePrinter({ json: flags.json, widths: [digits, 8, 14, digits + 2, 16] })
  void reportOutages(agent)
  let count = 0
  for await (const message of messages) {
    await printMessages([message])
    await warnOfStrayStop(agent, message)
    if (++count === flags.limit) break
  }
}

function start(text: string): From {
  if (text === 'first' || text === 'now') return text
  if (!/^-?\d/.test(text)) throw new InvalidArgumentError('Give an index, first or now.')
  return position(text)
}
