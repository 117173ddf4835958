import { type Command, Option } from 'commander'
import type { AgentInfo } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { invalid } from '../../proto/errors.ts'
import { restartPolicies } from '../../proto/message.ts'
import type { StartFlags } from '../agent-control.ts'
import { type ClientFlags, clientCommand, subcommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import type { Cell } from '../print/table.ts'
import { note, print, printJson } from '../print/terminal.ts'
import { duration, nonEmpty, repeated } from '../values.ts'

interface AgentsFlags extends ClientFlags {
  waitFor?: string[]
  timeout?: number
}

const stateStyles = { ready: 'green', gone: 'dim', lost: 'red' } as const

export function addAgents(program: Command): void {
  const agents = clientCommand(program, 'agents')
    .description('List who is ready, gone or lost; start or stop an agent')
    .option('--wait-for <name>', 'first wait until this agent is ready; can be repeated', repeated(nonEmpty))
    .option('--timeout <time>', 'fail if that takes longer', duration)
    .addHelpText(
      'after',
      examples(
        ['Everyone who has said hello', 'slateboard agents'],
        ['In a script, before the first post', 'slateboard agents --wait-for segmenter --timeout 30s'],
        ['Keep one running', 'slateboard agents start segmenter --context ./segmenter -- python3 main.py'],
        ['Stop it for good', 'slateboard agents stop segmenter'],
      ),
    )
    .action((flags: AgentsFlags) =>
      withAgent(flags, async (agent) => {
        if (flags.timeout !== undefined && !flags.waitFor) throw invalid('--timeout needs --wait-for.')
        await agent.waitForAgents(flags.waitFor ?? [], { timeoutMs: flags.timeout })
        const agents = await agent.agents()
        if (flags.json) for (const info of agents) await printJson(JSON.stringify(info))
        else await printAgents(agents)
      }),
    )

  const control = (): Promise<typeof import('../agent-control.ts')> => import('../agent-control.ts')
  subcommand(agents, 'start')
    .description('have a runner start an agent, and print the index of its createAgent')
    .argument('<name>', "the agent's name", nonEmpty)
    .argument('<command...>', 'its program and arguments, after --')
    .option('--context <path>', 'the folder or file that it runs with', nonEmpty)
    .option('--runner <name>', "a runner's name, or the start of one (default: the least loaded)", nonEmpty)
    .addOption(new Option('--restart <policy>', 'when it starts again').choices(restartPolicies).default('always'))
    .action((name: string, command: string[], own: StartFlags) =>
      withAgent(agents.opts(), async (...board) =>
        (await control()).startAgent(...board, name, command, { ...agents.opts(), ...own }),
      ),
    )
  subcommand(agents, 'stop')
    .description('stop the agents of this name that runners have started')
    .argument('<name>')
    .action((name: string) =>
      withAgent(agents.opts(), async (...board) => (await control()).stopAgents(...board, name, agents.opts())),
    )
}

async function printAgents(agents: AgentInfo[]): Promise<void> {
  if (agents.length === 0) return note('No agent has said hello.')
  const { headings, Table } = await import('../print/table.ts')
  const head = headings('agent', 'state', 'last seen', 'takes', 'gives')
  const table = new Table([{ share: 0.3 }, {}, {}, { share: 0.25 }])
  await print(table.lines([head, ...agents.map(rowOf)]).join(''))
}

function rowOf({ name, state, lastSeen, takes, gives, load }: AgentInfo): Cell[] {
  return [
    { text: name },
    { text: state, style: stateStyles[state] },
    { text: new Date(lastSeen).toTimeString().slice(0, 8), style: 'dim' },
    load === undefined ? { text: takes.join(' '), style: 'cyan' } : { text: `(runs ${formatCount(load, 'agent')})` },
    { text: gives.join(' '), style: 'cyan' },
  ]
}
