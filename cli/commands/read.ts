import { type Command, Option } from 'commander'
import type { Message } from '../../agent-sdk/index.ts'
import { SlateboardError } from '../../proto/errors.ts'
import { type ClientFlags, clientCommand, withReader } from '../client.ts'
import { examples } from '../examples.ts'
import { printContents } from '../print/contents.ts'
import { warnOfStrayStop } from '../print/stray-stop.ts'
import { print, printJson } from '../print/terminal.ts'
import { position } from '../values.ts'

interface ReadFlags extends ClientFlags {
  data?: boolean
  metadata?: boolean
}

export function addRead(program: Command): void {
  clientCommand(program, 'read')
    .description('Show one message in full, or write out its data')
    .argument('<index>', 'negative counts from the end', position)
    .addOption(new Option('--data', "write the bytes of the post's data").conflicts(['json', 'metadata']))
    .addOption(new Option('--metadata', "write the bytes of the post's metadata").conflicts('json'))
    .addHelpText(
      'after',
      examples(['The newest message', 'slateboard read -1'], ['Save a payload', 'slateboard read 7 --data > mask.png']),
    )
    .action((index: number, flags: ReadFlags) =>
      withReader(flags, async (agent) => {
        const { detailsOf } = await import('../print/details.ts')
        const message = await agent.read(index)
        if (flags.data || flags.metadata) await printPayload(message, flags.data ? 'data' : 'metadata')
        else await (flags.json ? printJson(String(message)) : print(detailsOf(message)))
        await warnOfStrayStop(agent, message)
      }),
    )
}

async function printPayload(message: Message, field: 'data' | 'metadata'): Promise<void> {
  const payload = message[field]
  if (!payload.exists) throw new SlateboardError('not_found', `Message ${message.index} has no ${field}.`)
  await printContents(payload, `The ${field} of message ${message.index}`)
}
