import type { Command } from 'commander'
import { type ClientFlags, clientCommand, withReader } from '../client.ts'
import { examples } from '../examples.ts'
import { position } from '../values.ts'

export function addWhy(program: Command): void {
  clientCommand(program, 'why')
    .description('Tell how a result was made: from which inputs, by which commands, with which parameters')
    .argument('<index>', 'negative counts from the end', position)
    .addHelpText(
      'after',
      examples(
        ['A result of the plan in this folder, by its index in the manifest', 'slateboard why 41'],
        ['One on a server', 'slateboard why 41 --url http://board:8080'],
      ),
    )
    .action(async (index: number, flags: ClientFlags) => {
      const { printWhy } = await import('../print/why.ts')
      await withReader(flags, (agent) => printWhy(agent, index, flags.json), { prefersKept: true })
    })
}
