// What can be done about jobs that have failed for good. Each takes the jobs with these ids, or all, and counts them.
import { type Authored, signed } from '../../log/change.ts'
import type { Draft } from '../../log/draft.ts'
import type { WorkContext } from './context.ts'
import { checkRunIsOpen } from './declare.ts'
import type { Group } from './group.ts'
import { addWork } from './plan.ts'

const jobsPerCommit = 100_000

/** Makes them wait again, with all their attempts. A cancel cannot be undone, so it leaves what one covers. */
export function retry(context: WorkContext, name: string, only?: number[], author: Authored = {}): Promise<number> {
  return moveFailed(context, name, only, author, 'retried', (draft, group, jobs) => {
    checkRunIsOpen(context.groups, group.run)
    const isCancelled = context.groups.runs.cancelTest(draft)
    // A shared input can be older than the sets that it serves, and so be trimmed before them.
    const isWhole = (job: number): boolean => group.parentsOf(job).every((parent) => parent >= context.log.first)
    return jobs.filter((job) => !group.jobs.cancelled.has(job) && !isCancelled(job, group.runOf(job)) && isWhole(job))
  })
}

export function dismiss(context: WorkContext, name: string, only?: number[], author: Authored = {}): Promise<number> {
  return moveFailed(context, name, only, author, 'dismissed', (_draft, _group, jobs) => jobs)
}

async function moveFailed(
  { log, committer, groups }: WorkContext,
  name: string,
  only: number[] | undefined,
  author: Authored,
  event: 'retried' | 'dismissed',
  choose: (draft: Draft, group: Group, failed: number[]) => number[],
): Promise<number> {
  let count = 0
  // Each commit goes on from where the last stopped, so a job that fails again at once is not retried twice.
  for (let start = 0, more = true; more; ) {
    const change = (draft: Draft): { seen: number[]; moved: number } => {
      const group = groups.named(name)
      const { failed } = group.jobs
      const seen = only
        ? [...new Set(only)].filter((job) => failed.has(job))
        : failed.slice({ start, end: log.len }, jobsPerCommit)
      const jobs = choose(draft, group, seen)
      if (jobs.length > 0) addWork(draft, { group: name, event, jobs })
      return { seen, moved: jobs.length }
    }
    const { seen, moved } = await committer.submit(signed(author, change), { alone: true })
    count += moved
    more = !only && seen.length === jobsPerCommit
    start = seen.at(-1)! + 1
  }
  return count
}
