import type { Command } from 'commander'
import { type ClientFlags, clientCommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { printIndex } from '../print/terminal.ts'

export function addHalt(program: Command): void {
  clientCommand(program, 'halt')
    .description("Stop the runners, their agents and all that obey halts, and print the halt's index")
    .option('--now', 'do not let running jobs finish (haltAndCatchFire)')
    .addHelpText(
      'after',
      examples(['Let running jobs finish, then stop', 'slateboard halt'], ['Stop at once', 'slateboard halt --now']),
    )
    .action((flags: ClientFlags & { now?: boolean }) =>
      withAgent(flags, async (agent) => {
        const index = await (flags.now ? agent.haltAndCatchFire() : agent.halt())
        await printIndex(index, flags.json)
      }),
    )
}
