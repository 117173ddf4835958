// The metrics that are the same on every server of a board. A run adds no label: its groups count under their own names.
import type { BoardStatus, GroupStatus, StoreRoom } from '../../proto/status.ts'
import { type GroupInfo, jobStates } from '../../proto/work.ts'
import type { JobStatistics, JobTally } from '../features/work/statistics.ts'
import type { Metric, Sample } from './metric.ts'

export function statusMetrics(status: BoardStatus, groups: GroupInfo[], statistics: JobStatistics): Metric[] {
  function byGroup(
    read: (group: GroupStatus) => number,
    join = (a: number, b: number): number => a + b,
  ): Sample<number>[] {
    const values = new Map<string, number>()
    for (const group of status.groups) {
      const { label } = statistics.of(group.name)
      values.set(label, join(values.get(label) ?? 0, read(group)))
    }
    return [...values].map(([group, value]) => [{ group }, value])
  }
  const byStore = (field: keyof Omit<StoreRoom, 'store'>): Sample<number>[] =>
    status.room.filter((room) => room[field] !== undefined).map((room) => [{ store: room.store }, room[field]!])
  const jobs = groups.flatMap((group) =>
    jobStates.map((state): Sample<number> => [{ group: group.name, state }, group[state]]),
  )
  const waitedMs = ({ oldestWaiting, manual }: GroupStatus): number => (manual ? 0 : (oldestWaiting?.ageMs ?? 0))

  return [
    ['log_length', 'The index that the next message will get.', status.len],
    ['log_first', 'The oldest index kept.', status.first],
    ['full', 'Whether new posts are refused for lack of room.', Number(status.full)],
    ['free_bytes', 'The room that is left for new posts.', byStore('freeBytes')],
    ['capacity_bytes', 'The size of each store.', byStore('totalBytes')],
    ['retention_held_messages', 'Messages that are kept although retention would let them go.', status.heldBack],
    ['agents_lost', 'Agents that have fallen silent without a goodbye.', status.lostAgents.length],
    ['runs_open', 'Runs that have not ended.', status.openRuns],
    ['oldest_run_seconds', 'The age of the oldest open run.', (status.oldestRun?.ageMs ?? 0) / 1000],
    ['jobs', "The jobs of the board's groups, by state.", jobs],
    [
      'jobs_unattended',
      'Jobs that wait in a group with no worker.',
      byGroup((one) => (one.unattended ? one.waiting : 0)),
    ],
    ['jobs_unfinished', 'Jobs that are waiting or held.', byGroup(({ waiting, held }) => waiting + held)],
    ['jobs_retrying', 'Unfinished jobs of which an attempt has failed.', byGroup(({ retrying }) => retrying)],
    [
      'job_attempts_max',
      'The most failed attempts of an unfinished job.',
      byGroup((one) => one.worstRetrying?.attempts ?? 0, Math.max),
    ],
    [
      'oldest_waiting_seconds',
      'The age of the oldest job that waits for a worker.',
      byGroup((one) => waitedMs(one) / 1000, Math.max),
    ],
    [
      'longest_held_seconds',
      'The age of the oldest claim.',
      byGroup((one) => (one.longestHeld?.ageMs ?? 0) / 1000, Math.max),
    ],
  ]
}

export function jobMetrics(statistics: JobStatistics): Metric[] {
  const byGroup = <Field extends keyof JobTally>(field: Field): Sample<JobTally[Field]>[] =>
    statistics.all().map((tally) => [{ group: tally.label }, tally[field]])
  return [
    ['jobs_done_total', 'Jobs that were completed.', byGroup('done')],
    ['jobs_failed_total', 'Jobs that failed for good, but for the cancelled.', byGroup('failed')],
    ['job_attempts_failed_total', 'Attempts that failed.', byGroup('failedAttempts')],
    ['failed_jobs_trimmed_total', 'Failed jobs that retention has removed.', byGroup('forgotten')],
    ['job_wait_seconds', "The time from a job's post to its first attempt.", byGroup('waitSeconds'), 'histogram'],
    ['job_run_seconds', 'The time from a claim to the end of its attempt.', byGroup('runSeconds'), 'histogram'],
  ]
}
