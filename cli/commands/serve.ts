import type { Command } from 'commander'
import { examples } from '../examples.ts'
import { addServeFlags, type ServeFlags } from '../serve/flags.ts'

export function addServe(program: Command): void {
  addServeFlags(program.command('serve'))
    .description('Run a board')
    .addHelpText(
      'after',
      examples(
        ['Keep the board in ./.slateboard, and listen on localhost:8080', 'slateboard serve'],
        ['A board that is gone when it stops', 'slateboard serve --backend memory --port 9000'],
        ['One of several servers on the same board', 'slateboard serve --backend redis://localhost:6379'],
        ['A week of messages, in at most 20 GB', 'slateboard serve --keep-age 7d --keep-bytes 20GB'],
        ['Stop agents that answer each other for ever', 'slateboard serve --max-depth 50'],
      ),
    )
    .action(async (flags: ServeFlags) => (await import('../serve/run.ts')).runServer(flags, program))
}
