// How work stands, as a model sees it: in words, with the first of its failures.
import type { Agent, Progress } from '../../agent-sdk/index.ts'
import { describeCounts, describeJob, troubledStates } from '../../display/jobs.ts'
import { verdictOf } from '../../display/verdict.ts'
import { pageOfJobs } from '../../inspect/jobs.ts'

const most = { steps: 20, failures: 10, chars: 400 }

/** `among` says whose progress it is. */
export async function showWork(
  agent: Agent,
  progress: Progress,
  among: { under: number } | { run: number },
): Promise<object> {
  const failures: object[] = []
  for (const { id, error } of progress.batches?.slice(0, most.failures) ?? []) {
    if (error) failures.push({ batch: id, cause: short(error.message) })
  }
  for (const { name: group, ...counts } of progress.groups) {
    for (const state of troubledStates) {
      const room = most.failures - failures.length
      if (counts[state] === 0 || room === 0 || (state === 'incomplete' && !progress.settled)) continue
      for (const job of (await pageOfJobs(agent, { group, state, ...among }, room)).jobs) {
        failures.push({ group, job: job.id, input: job.name && short(job.name), state, cause: short(describeJob(job)) })
      }
    }
  }
  const steps = progress.groups.slice(0, most.steps).map((group) => [group.name, describeCounts(group)])
  const isCut = progress.groups.length > most.steps || failures.length === most.failures
  return {
    summary: verdictOf(progress).text,
    steps: Object.fromEntries(steps),
    failures,
    cut: isCut ? `These are at most the first ${most.steps} steps and ${most.failures} failures.` : undefined,
  }
}

export function short(text: string): string {
  return text.length > most.chars ? `${text.slice(0, most.chars).toWellFormed()}…` : text
}
