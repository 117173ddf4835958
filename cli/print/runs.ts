import { escapeControls } from '../../display/escape.ts'
import { describeCounts } from '../../display/jobs.ts'
import type { RunInfo } from '../../proto/runs.ts'
import { type Cell, headings, Table } from './table.ts'

const stateStyles = { open: 'green', ended: 'dim', cancelled: 'yellow' } as const

export function runLines(runs: RunInfo[]): string[] {
  const rows = runs.map((run): Cell[] => [
    { text: String(run.id) },
    { text: run.state, style: stateStyles[run.state] },
    ...[run.start, run.end].map((time): Cell => ({ text: time ? localTime(time) : '', style: 'dim' })),
    { text: describeCounts(run), style: run.failed > 0 ? 'red' : undefined },
    { text: run.tags.join(' '), style: 'cyan' },
  ])
  return new Table([{ alignRight: true }, {}, {}, {}, {}]).lines([
    headings('run', 'state', 'start', 'end', 'jobs', 'tags'),
    ...rows,
  ])
}

/** What follows the line of a single run. */
export function runDetails({ reason, agents, groups }: RunInfo): string[] {
  const facts = [reason && `Reason: ${reason}`, agents.length > 0 && `Agents: ${agents.join(', ')}`]
  const rows = groups.map((group): Cell[] => [
    { text: group.name },
    { text: describeCounts(group) + (group.unattended ? '; no member' : '') },
  ])
  return [
    ...facts.flatMap((fact) => (fact ? `${escapeControls(fact)}\n` : [])),
    ...(rows.length > 0 ? ['\n', ...new Table([{ share: 0.4 }]).lines([headings('group', 'jobs'), ...rows])] : []),
  ]
}

/** Such as "2026-12-24 09:30:00", which is how Swedish writes it. */
function localTime(time: string): string {
  return new Date(time).toLocaleString('sv')
}
