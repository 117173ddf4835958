// Folds an admission into its group: a post becomes a job, or an input of a set.
import type { Admission, Arrival, Delay } from '../../log/stored-work.ts'
import { arrive, share } from './fold-sets.ts'
import { addDeadline, addDelay } from './fold-times.ts'
import type { Group } from './group.ts'

export function admit(group: Group, admission: Admission, time: number): void {
  const { jobs, arrivals, deadlines, cursor, terms, delays } = admission
  group.catchUpAt = cursor
  for (const one of terms) if (!group.knows(one.job)) Object.assign(group.details.edit(one.job), one)
  const delayOf = delays.length > 0 ? new Map(delays.map((delay) => [delay.post, delay])) : undefined
  for (const job of jobs) {
    addDelay(group, job, delayOf?.get(job))
    group.move(job, 'admitted')
  }
  if (arrivals.length > 0) admitArrivals(group, admission, delayOf, time)
  for (const deadline of deadlines) {
    // A deadline is noted under its post's index.
    const job = group.definition.filters ? deadline.job : group.setOfInput.get(deadline.job)
    if (job !== undefined) addDeadline(group, job, deadline, time)
  }
}

/** One post can arrive as a set's own input and as a shared one. It is ignored only if it is taken as neither. */
function admitArrivals(
  group: Group,
  { arrivals, deadlines }: Admission,
  delayOf: Map<number, Delay> | undefined,
  time: number,
): void {
  const deadlineOf = new Map(deadlines.map((deadline) => [deadline.job, deadline]))
  const taken = new Set<number>()
  const refused: Arrival[] = []
  for (const arrival of arrivals) {
    const { job, input, isShared, slots } = arrival
    const delay = delayOf?.get(input ?? job)
    const ignored =
      arrival.ignored ??
      (isShared
        ? share(group, { slot: slots[0]!, per: job, input: input!, delay, deadline: deadlineOf.get(input!) }, time)
        : arrive(group, arrival, delay, time))
    if (input === undefined) continue
    if (ignored) refused.push({ ...arrival, ignored })
    else taken.add(input)
  }
  for (const { input, run, ignored } of refused) if (!taken.has(input!)) group.ignore(input!, run, ignored!)
}
