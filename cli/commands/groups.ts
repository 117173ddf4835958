import { type Command, Option } from 'commander'
import type { Agent, JobInfo, JobState } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { ignoreReasonTexts, troubledStates } from '../../display/jobs.ts'
import { invalid, quote, SlateboardError } from '../../proto/errors.ts'
import { jobStates } from '../../proto/work.ts'
import { type ClientFlags, clientCommand, subcommand, withAgent, withReader } from '../client.ts'
import { examples } from '../examples.ts'
import { groupLines, jobPrinter } from '../print/groups.ts'
import { note, print, printIndex, printJson } from '../print/terminal.ts'
import { nonEmpty, repeated, wholeNumber } from '../values.ts'

interface JobsFlags extends ClientFlags {
  state?: JobState
  under?: number
}

interface AnswerFlags extends ClientFlags {
  file?: string
  tag?: string[]
  type?: string
}

const jobsPerTable = 100

const failedJobActions = {
  retry: { description: 'make failed jobs wait again', field: 'retried', verb: 'Retrying' },
  dismiss: { description: 'forget failed jobs', field: 'dismissed', verb: 'Dismissed' },
}

export function addGroups(program: Command): void {
  const groups = clientCommand(program, 'groups')
    .description('Show the work groups and their jobs; answer, retry or dismiss jobs; pause or delete a group')
    .addHelpText(
      'after',
      examples(
        ['Every group, with its jobs by state', 'slateboard groups'],
        ['What went wrong in one', 'slateboard groups jobs segmenter'],
        ['Run its failed jobs again', 'slateboard groups retry segmenter'],
        ['Answer job 12, which waits for a person', 'slateboard groups answer approval 12 yes --tag approved'],
      ),
    )
  const flags = (): ClientFlags => groups.opts()

  subcommand(groups, 'list', { isDefault: true })
    .description("count each group's jobs by state (the default)")
    .action(() => withReader(flags(), (agent) => listGroups(agent, flags())))
  subcommand(groups, 'jobs')
    .description('list the jobs that are failed, expired, incomplete or being retried, with their causes')
    .argument('<group>')
    .addOption(new Option('--state <state>', 'list the jobs in this state instead').choices(jobStates))
    .option('--under <index>', 'only the jobs at or below this message', wholeNumber(0))
    .action((group: string, own: JobsFlags) =>
      withReader(flags(), (agent) => listJobs(agent, group, { ...flags(), ...own })),
    )
  subcommand(groups, 'ignored')
    .description('list the inputs that no set of a join or a gather took, with the reasons')
    .argument('<group>')
    .option('--under <index>', 'only the inputs at or below this message', wholeNumber(0))
    .action((group: string, own: JobsFlags) =>
      withReader(flags(), (agent) => listIgnored(agent, group, { ...flags(), ...own })),
    )
  subcommand(groups, 'answer')
    .description('complete a waiting job with a reply, and print its index')
    .argument('<group>')
    .argument('<job>', 'its id', wholeNumber(0))
    .argument('[text]', "the reply's data; without it, --file or stdin")
    .option('-f, --file <path>', 'take the data from a file, or from stdin with -')
    .option('-t, --tag <tag>', 'add a tag; can be repeated', repeated(String))
    .option('--type <type>', "the data's media type", nonEmpty)
    .action((group: string, job: number, text: string | undefined, own: AnswerFlags) =>
      withAgent(flags(), (agent) => answer(agent, group, job, text, { ...flags(), ...own })),
    )
  for (const action of ['retry', 'dismiss'] as const) {
    subcommand(groups, action)
      .description(failedJobActions[action].description)
      .argument('<group>')
      .argument('[jobs...]', 'their ids; without any, all that have failed', repeated(wholeNumber(0)))
      .action((group: string, jobs: number[]) =>
        withAgent(flags(), (agent) => actOnFailed(agent, action, group, jobs, flags())),
      )
  }
  for (const action of ['pause', 'resume'] as const) {
    subcommand(groups, action)
      .description(action === 'pause' ? "let none of a group's jobs start" : 'let them start again')
      .argument('<group>')
      .action((group: string) => withAgent(flags(), async (agent) => void (await agent.groups[action](group))))
  }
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
  // A server of format 1, which gives no `idleMembers`, cannot list the jobs that are being retried.
  const retried = state || !(await agent.groups.describe(group)).idleMembers ? [] : (['waiting', 'held'] as const)
  const states = state ? [state] : troubledStates
  const printJobs = jobPrinter(json)
  const gathered: JobInfo[] = []
  let count = 0
  for (const one of [...states, ...retried]) {
    const retrying = retried.some((other) => other === one) || undefined
    for await (const job of agent.groups.jobs(group, one, { under, retrying })) {
      gathered.push(job)
      if (++count % jobsPerTable === 0) await printJobs(gathered.splice(0))
    }
  }
  await printJobs(gathered)
  if (count === 0 && !json) note(`No job of ${quote(group)} is ${state ?? `${states.join(', ')} or being retried`}.`)
}

async function listIgnored(agent: Agent, group: string, { under, json }: JobsFlags): Promise<void> {
  let count = 0
  for await (const input of agent.groups.ignored(group, { under })) {
    await (json ? printJson(JSON.stringify(input)) : print(`${input.index}  ${ignoreReasonTexts[input.reason]}\n`))
    count++
  }
  if (count === 0 && !json) note(`${quote(group)} has ignored no input.`)
}

async function answer(
  agent: Agent,
  group: string,
  job: number,
  text: string | undefined,
  flags: AnswerFlags,
): Promise<void> {
  if (text !== undefined && flags.file !== undefined)
    throw invalid('Give the data as an argument or with --file, not both.')
  const { data, type } = await (await import('../input.ts')).inputOf(text, flags.file)
  const [index] = await agent.groups.answer(group, job, { tags: flags.tag, data, type: flags.type ?? type })
  await printIndex(index!, flags.json)
}

async function actOnFailed(
  agent: Agent,
  action: keyof typeof failedJobActions,
  group: string,
  jobs: number[],
  { json }: ClientFlags,
): Promise<void> {
  const { field, verb } = failedJobActions[action]
  const count = await agent.groups[action](group, jobs.length > 0 ? jobs : undefined)
  await print(`${json ? JSON.stringify({ [field]: count }) : `${verb} ${formatCount(count, 'job')}.`}\n`)
  const others = new Set(jobs).size - count
  if (others > 0) {
    const aside = action === 'retry' ? ' A cancelled job cannot be retried.' : ''
    throw new SlateboardError('not_found', `${quote(group)} has no failed job for ${others} of the ids given.${aside}`)
  }
}

async function deleteGroup(agent: Agent, group: string): Promise<void> {
  if (!(await agent.groups.delete(group))) {
    throw new SlateboardError('unknown_group', `There is no group ${quote(group)}.`)
  }
}
