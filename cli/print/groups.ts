// Tables of work groups and of their jobs.
import { formatCount } from '../../display/amounts.ts'
import { describeJob } from '../../display/jobs.ts'
import { type GroupInfo, type JobInfo, type JobState, jobStates } from '../../proto/work.ts'
import { type Cell, headings, Table } from './table.ts'
import { print, printJson, type Style } from './terminal.ts'

const alwaysShown: JobState[] = ['waiting', 'held', 'done', 'failed']
const stateStyles: Partial<Record<JobState, Style>> = { failed: 'red', expired: 'yellow', incomplete: 'yellow' }

export function groupLines(groups: GroupInfo[]): string[] {
  const states = jobStates.filter((state) => alwaysShown.includes(state) || groups.some((group) => group[state] > 0))
  const rows = groups.map((group): Cell[] => [
    { text: group.name },
    { text: kindOfGroup(group), style: 'dim' },
    ...states.map((state): Cell => ({ text: String(group[state]), style: group[state] ? stateStyles[state] : 'dim' })),
    { text: remarksOn(group).join('; '), style: 'yellow' },
  ])
  const table = new Table([{ share: 0.3 }, {}, ...states.map(() => ({ alignRight: true }))])
  return table.lines([headings('group', 'kind', ...states, ''), ...rows])
}

/** Returns a function that prints jobs, a line each, in columns that carry on from one call to the next. */
export function jobPrinter(json: boolean | undefined): (jobs: JobInfo[]) => Promise<void> {
  const table = new Table([{ alignRight: true }, {}])
  return async (jobs) => {
    if (json) for (const job of jobs) await printJson(JSON.stringify(job))
    else await print(table.lines(jobs.map(cellsOfJob), Number.POSITIVE_INFINITY).join(''))
  }
}

function cellsOfJob(job: JobInfo): Cell[] {
  return [{ text: String(job.id) }, { text: job.state, style: stateStyles[job.state] }, { text: describeJob(job) }]
}

function kindOfGroup({ join, gather }: GroupInfo): string {
  return join ? 'join' : gather ? 'gather' : 'work'
}

function remarksOn({ unattended, paused, manual, waiting, catchingUp, keepsFrom, ignored }: GroupInfo): string[] {
  return [
    unattended ? 'no member' : '',
    paused ? 'paused' : '',
    manual && waiting > 0 ? 'waits for a person' : '',
    ignored ? `${formatCount(ignored, 'input')} ignored` : '',
    catchingUp ? 'reading history' : '',
    keepsFrom === undefined ? '' : `holds retention at ${keepsFrom}`,
  ].filter(Boolean)
}
