import { type Command, Option } from 'commander'
import { clientCommand } from '../client.ts'
import { examples } from '../examples.ts'
import type { RunFlags } from '../run/flags.ts'
import { duration, nonEmpty, repeated, wholeNumber } from '../values.ts'
import { addRunnerFlags } from './runner.ts'

export function addRun(program: Command): void {
  const command = clientCommand(program, 'run')
  command.options.find((option) => option.name() === 'url')!.description =
    'a server, whose runners are used (default: a board of its own, env: SLATEBOARD_URL)'
  addRunnerFlags(command)
    .description("Take files through a plan's steps and agents, computing only what has changed")
    .argument('<plan>', 'a YAML file')
    .argument('[inputs...]', 'files, folders or globs')
    .option('--inputs-from <file>', 'take more from this list, one to a line, or from stdin with -', nonEmpty)
    .option('--out <folder>', 'write the outputs there, with a manifest', nonEmpty)
    .option('--set <step.key=value>', 'change an attribute; can be repeated', repeated(nonEmpty))
    .option('--fresh', 'compute everything anew, and renew the cache')
    .addOption(
      new Option('--ready-timeout <time>', 'how long agents have to say hello')
        .argParser(duration)
        .default(60_000, '60s'),
    )
    .option('--timeout <time>', 'fail if the inputs have not settled by then', duration)
    .optionsGroup('Its own board:')
    .option('--keep', 'leave it up afterwards, until Ctrl-C')
    .option(
      '--backend <backend>',
      'as for serve (default: .slateboard-runs beside a plan with steps, or else memory)',
      nonEmpty,
    )
    .option('--port <number>', 'port to listen on (default: any free one)', wholeNumber(0, 65_535))
    .addHelpText(
      'after',
      examples(
        ['On this machine', 'slateboard run plan.yaml images --out results'],
        ['With another parameter', 'slateboard run plan.yaml images --out results --set clean.threshold=3'],
        ['Then look at the board', 'slateboard run plan.yaml images/*.png --keep'],
        ['On the runners of a board', 'slateboard run plan.yaml images/*.png --url http://board:8080'],
      ),
    )
    .action(async (plan: string, inputs: string[], flags: RunFlags) =>
      (await import('../run/run.ts')).runPlan(plan, inputs, flags),
    )
}
