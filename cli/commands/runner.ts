import { type Command, Option } from 'commander'
import { escapeControls } from '../../display/escape.ts'
import { type ClientFlags, clientCommand } from '../client.ts'
import { examples } from '../examples.ts'
import { readPem } from '../pem.ts'
import { print, printJson } from '../print/terminal.ts'
import { nextStopSignal } from '../signals.ts'
import { tuneForClient } from '../tune-v8.ts'
import { duration, nonEmpty, repeated } from '../values.ts'

/** What `run` takes too, for a runner of its own. */
export interface RunnerFlags extends ClientFlags {
  agentToken?: string
  passEnv?: string[]
  grace: number
  workDir?: string
}

export function addRunnerFlags(command: Command): Command {
  const options = [
    new Option('--agent-token <token>', "the token that agents get (default: the runner's own)").env(
      'SLATEBOARD_AGENT_TOKEN',
    ),
    new Option('--pass-env <name>', 'pass this variable on to agents; can be repeated').argParser(repeated(nonEmpty)),
    new Option('--grace <time>', 'how long an agent has from SIGTERM to SIGKILL')
      .argParser(duration)
      .default(10_000, '10s'),
    new Option('--work-dir <folder>', "where agents' folders are made (default: the temporary folder)").argParser(
      nonEmpty,
    ),
  ]
  for (const option of options) command.addOption(option.helpGroup('Runner:'))
  return command
}

export function addRunner(program: Command): void {
  addRunnerFlags(clientCommand(program, 'runner'))
    .description('Start the agents that are assigned to this machine')
    .option('--name <name>', 'what requests call it (default: HOST-PID, env: SLATEBOARD_NAME)', nonEmpty)
    .addHelpText(
      'after',
      examples(
        ['Offer this machine to a board', 'slateboard runner --url http://board:8080 --name gpu-1'],
        ['Let its agents see a variable', 'slateboard runner --pass-env CUDA_VISIBLE_DEVICES'],
      ),
    )
    .action(async (flags: RunnerFlags & { name?: string }) => {
      const { startRunner } = await import('../../agent-sdk/index.ts')
      const { url, token, name, agentToken, passEnv, workDir, grace: graceMs, connectTimeout: connectMs } = flags
      const ca = flags.ca && (await readPem(flags.ca, '--ca'))
      const stopSignal = nextStopSignal()
      tuneForClient()
      const runner = await startRunner({ url, token, ca, name, agentToken, passEnv, workDir, graceMs, connectMs })
      void stopSignal.then(runner.stop)
      await (flags.json
        ? printJson(JSON.stringify({ name: runner.name }))
        : print(`Runner ${escapeControls(runner.name)} is ready\n`))
      await runner.finished
    })
}
