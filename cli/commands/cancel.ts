import type { Command } from 'commander'
import { formatCount } from '../../display/amounts.ts'
import { type ClientFlags, clientCommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { note, print, printJson } from '../print/terminal.ts'
import { wholeNumber } from '../values.ts'

export function addCancel(program: Command): void {
  clientCommand(program, 'cancel')
    .description('Cancel a run, or the work at or below a message. It cannot be undone')
    .argument('<index>', "a run's id, or any message", wholeNumber(0))
    .option('--reason <text>', 'what the cancelled jobs give as their error')
    .addHelpText('after', examples(['Stop run 12, with its agents', 'slateboard cancel 12 --reason "wrong threshold"']))
    .action((index: number, flags: ClientFlags & { reason?: string }) =>
      withAgent(flags, async (agent) => {
        const result = await agent.cancel(index, { reason: flags.reason })
        const { cancelled, run, stopped, running } = result
        const what = `Cancelled ${run === undefined ? 'message' : 'run'} ${index} and ${formatCount(cancelled, 'job')}.`
        const agents = stopped.length > 0 ? ` Told ${formatCount(stopped.length, 'agent')} to stop.` : ''
        await (flags.json ? printJson(JSON.stringify(result)) : print(`${what}${agents}\n`))
        if (running.length > 0) note(`Stopping its agents needs a token with the role admin: ${running.join(', ')}.`)
      }),
    )
}
