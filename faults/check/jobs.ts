import type { Entry, History } from '../history.ts'
import { jobsByTag } from '../pipeline.ts'
import { groupBy } from './group-by.ts'

/** Each job has one result, with the right values, and there is no result without a job. Lots have rules of their own. */
export function* checkJobs({ log }: History): Generator<string> {
  const unexplained = resultsByJob(log)
  for (const { index, tags, value } of log) {
    for (const [group, solve] of Object.entries(jobsByTag[tags[0] ?? ''] ?? {})) {
      const job = nameOf(group, index)
      const [replies, due] = [unexplained.get(job) ?? [], solve(value!)]
      unexplained.delete(job)
      const [places, values] = [replies.map((reply) => reply.index), replies.map((reply) => reply.value)]
      if (replies.length === 0) yield `${job} has no result.`
      else if (replies.length > due.length) yield `${job} has more than one result, at ${places}.`
      else if (String(values) !== String(due)) yield `${job} gave ${values}, not ${due}.`
      else if (places.at(-1)! - places[0]! >= places.length) yield `${job} has its replies apart, at ${places}.`
    }
  }
  for (const [job, [reply]] of unexplained) {
    const isOfLot = ['lot', 'part'].includes(log[reply!.job!.id]?.tags[0] ?? '')
    if (!isOfLot) yield `${job} does not exist, and has a result at ${reply!.index}.`
  }
}

/** A task has a job open from its post until its total, so it has settled exactly when the log has that total. */
export function* checkSettling({ log, verdicts }: History): Generator<string> {
  const results = resultsByJob(log)
  for (const { task, settled, asOf } of verdicts) {
    const totalAt = results.get(nameOf('total', task))?.[0]?.index ?? Number.POSITIVE_INFINITY
    if (settled === totalAt < asOf) continue
    yield `Task ${task} was ${settled ? 'settled' : 'still open'} as of ${asOf}, and its total is at ${totalAt}.`
  }
}

export function resultsByJob(log: Entry[]): Map<string, Entry[]> {
  return groupBy(log, ({ job }) => job && nameOf(job.group, job.id))
}

export function nameOf(group: string, id: number): string {
  return `Job ${id} of ${group}`
}
