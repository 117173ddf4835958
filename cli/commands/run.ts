import type { Command } from 'commander'
import { Option } from 'commander'
import { clientCommand } from '../client.ts'
import { examples } from '../examples.ts'
import type { RunFlags } from '../run/flags.ts'
import { duration, nonEmpty, wholeNumber } from '../values.ts'
import { addRunnerFlags } from './runner.ts'

export function addRun(program: Command): void {
  const command = clientCommand(program, 'run')
  command.options.find((option) => option.name() === 'url')!.description =
    'a server, whose runners are used (default: a board of its own, env: SLATEBOARD_URL)'
  addRunnerFlags(command)
    .description("Start a plan's agents, take inputs through them, and stop them")
    .argument('<plan>', 'a YAML file')
    .argument('[inputs...]', 'files to post')
    .addOption(
      new Option('--ready-timeout <time>', 'how long agents have to say hello')
        .argParser(duration)
        .default(60_000, '60s'),
    )
    .option('--timeout <time>', 'fail if the inputs have not settled by then', duration)
    .optionsGroup('Its own board:')
    .option('--keep', 'leave it up afterwards, until Ctrl-C')
    .option('--backend <backend>', 'as for serve (default: memory)', nonEmpty)
    .option('--port <number>', 'port to listen on (default: any free one)', wholeNumber(0, 65_535))
    .addHelpText(
      'after',
      examples(
        ['On this machine', 'slateboard run plan.yaml images/*.png'],
        ['Then look at the board', 'slateboard run plan.yaml images/*.png --keep'],
        ['On the runners of a board', 'slateboard run plan.yaml images/*.png --url http://board:8080'],
      ),
    )
    .action(async (plan: string, inputs: string[], flags: RunFlags) =>
      (await import('../run/run.ts')).runPlan(plan, inputs, flags),
    )
}
