import { type Command, Option } from 'commander'
import type { Agent, JobInfo, JobState } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { quote, SlateboardError } from '../../proto/errors.ts'
import { jobStates } from '../../proto/work.ts'
import { type ClientFlags, clientCommand, subcommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { groupLines, jobPrinter } from '../print/groups.ts'
import { troubledStates } from '../print/jobs.ts'
import { note, print, printJson } from '../print/terminal.ts'
import { repeated, wholeNumber } from '../values.ts'

interface JobsFlags extends ClientFlags {
  state?: JobState
  under?: number
}

const jobsPerTable = 100

export function addGroups(program: Command): void {
  const groups = clientCommand(program, 'groups')
    .description('Show the work groups and their jobs; retry failed jobs; delete a group')
    .addHelpText(
      'after',
      examples(
        ['Every group, with its jobs by state', 'slateboard groups'],
        ['What went wrong in one', 'slateboard groups jobs segmenter'],
        ['Run its failed jobs again', 'slateboard groups retry segmenter'],
      ),
    )
  const flags = (): ClientFlags => groups.opts()

  subcommand(groups, 'list', { isDefault: true })
    .description("count each group's jobs by state (the default)")
    .action(() => withAgent(flags(), (agent) => listGroups(agent, flags())))
  subcommand(groups, 'jobs')
    .description("list a group's failed, expired and incomplete jobs, with their causes")
    .argument('<group>')
    .addOption(new Option('--state <state>', 'list the jobs in this state instead').choices(jobStates))
    .option('--under <index>', 'only the jobs at or below this message', wholeNumber(0))
    .action((group: string, own: JobsFlags) =>
      withAgent(flags(), (agent) => listJobs(agent, group, { ...flags(), ...own })),
    )
  subcommand(groups, 'retry')
    .description('make failed jobs wait again')
    .argument('<group>')
    .argument('[jobs...]', 'their ids; without any, all that have failed', repeated(wholeNumber(0)))
    .action((group: string, jobs: number[]) => withAgent(flags(), (agent) => retry(agent, group, jobs, flags())))
  subcommand(groups, 'delete')
    .description('delete a group with its jobs, and stop its workers')
    .argument('<group>')
    .action((group: string) => withAgent(flags(), (agent) => deleteGroup(agent, group)))
}

async function listGroups(agent: Agent, { json }: ClientFlags): Promise<void> {
  const groups = await agent.groups.list()
  if (json) for (const group of groups) await printJson(JSON.stringify(group))
  else if (groups.length === 0) note('The board has no work groups.')
  else await print(groupLines(groups).join(''))
}

async function listJobs(agent: Agent, group: string, { state, under, json }: JobsFlags): Promise<void> {
  const states = state ? [state] : troubledStates
  const printJobs = jobPrinter(json)
  const gathered: JobInfo[] = []
  let count = 0
  for (const one of states) {
    for await (const job of agent.groups.jobs(group, one, { under })) {
      gathered.push(job)
      if (++count % jobsPerTable === 0) await printJobs(gathered.splice(0))
    }
  }
  await printJobs(gathered)
  if (count === 0 && !json) note(`No job of ${quote(group)} is ${states.join(' or ')}.`)
}

async function retry(agent: Agent, group: string, jobs: number[], { json }: ClientFlags): Promise<void> {
  const retried = await agent.groups.retry(group, jobs.length > 0 ? jobs : undefined)
  await print(`${json ? JSON.stringify({ retried }) : `Retrying ${formatCount(retried, 'job')}.`}\n`)
  const others = new Set(jobs).size - retried
  if (others > 0) {
    throw new SlateboardError('not_found', `${quote(group)} has no failed job for ${others} of the ids given.`)
  }
}

async function deleteGroup(agent: Agent, group: string): Promise<void> {
  if (!(await agent.groups.delete(group))) {
    throw new SlateboardError('unknown_group', `There is no group ${quote(group)}.`)
  }
}
