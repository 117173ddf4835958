import type { Command } from 'commander'
import { addConnectionFlags } from '../client.ts'
import { examples } from '../examples.ts'
import type { WorkFlags } from '../step/flags.ts'
import { duration, nonEmpty, repeated, wholeNumber } from '../values.ts'

export function addWork(program: Command): void {
  addConnectionFlags(program.command('work'))
    .description("Run a command for each of a group's jobs, and reply with what it prints")
    .argument('<group>')
    .argument('<command...>', 'after --: a program and its arguments, or one command for the shell')
    .option('-t, --tag <tag>', 'take the posts that have this tag; can be repeated', repeated(nonEmpty))
    .option(
      '--gives <tag>',
      "give the replies this tag; can be repeated (default: the group's name)",
      repeated(nonEmpty),
    )
    .option('--files <glob>', 'reply with these files, and not with stdout; can be repeated', repeated(nonEmpty))
    .option(
      '--context <path>',
      'what each job gets a copy of; can be repeated (default: the files that the command names)',
      repeated(nonEmpty),
    )
    .option('--concurrency <count>', 'how many jobs to run at once', wholeNumber(1), 1)
    .option('--timeout <time>', 'the longest that one attempt may take', duration)
    .option('--max-attempts <count>', 'after this many, a job has failed (default: 5)', wholeNumber(1))
    .option('--cache', 'reuse the results of the same command, context and inputs')
    .option('--fresh', 'with --cache: compute them anew')
    .option('--work-dir <folder>', "where jobs' folders are made (default: the temporary folder)", nonEmpty)
    .option('--name <name>', "the agent's name (default: the group's, env: SLATEBOARD_NAME)", nonEmpty)
    .addHelpText(
      'after',
      examples(
        ['A filter', 'slateboard work upper --tag text --gives loud -- tr a-z A-Z'],
        [
          'A script that reads a file',
          `slateboard work plot --tag table --files '*.png' -- 'python3 plot.py "$INPUT"'`,
        ],
      ),
    )
    .action(async (group: string, command: string[], flags: WorkFlags) =>
      (await import('../step/worker.ts')).work(group, command, flags),
    )
}
