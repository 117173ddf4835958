import type { Command } from 'commander'
import { type ClientFlags, clientCommand, withReader } from '../client.ts'
import { examples } from '../examples.ts'
import { note, print, printJson } from '../print/terminal.ts'
import { wholeNumber } from '../values.ts'

interface RunsFlags extends ClientFlags {
  open?: boolean
  limit: number
}

export function addRuns(program: Command): void {
  clientCommand(program, 'runs')
    .description('List the runs, newest first, or show one with its groups')
    .argument('[id]', 'a run', wholeNumber(0))
    .option('--open', 'only those that are open')
    .option('-n, --limit <count>', 'list at most this many', wholeNumber(1), 100)
    .addHelpText(
      'after',
      examples(['What is running', 'slateboard runs --open'], ['How far run 12 is', 'slateboard runs 12']),
    )
    .action((id: number | undefined, flags: RunsFlags) =>
      withReader(flags, async (agent) => {
        const { open, limit, json } = flags
        const found =
          id === undefined ? await agent.runs.list({ open, limit: limit + 1 }) : [await agent.runs.describe(id)]
        const runs = found.slice(0, limit)
        const { runLines, runDetails } = await import('../print/runs.ts')
        if (json) for (const run of runs) await printJson(JSON.stringify(run))
        else if (runs.length === 0) note(`The board has no ${open ? 'open ' : ''}runs.`)
        else await print([...runLines(runs), ...(id === undefined ? [] : runDetails(runs[0]!))].join(''))
        if (found.length > limit) note('There are older runs. --limit lists more.')
      }),
    )
}
