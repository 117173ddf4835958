// Folds an admission into its group: a post becomes a job, and an input goes into its set, which is a job once full.
import { limits } from '../../../proto/limits.ts'
import type { IndexSet } from '../../log/index-set.ts'
import type { Admission, Arrival, Deadline, Delay, JobDetail } from '../../log/stored-work.ts'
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
  for (const arrival of arrivals) arrive(group, arrival, delayOf?.get(arrival.input ?? arrival.job), time)
  for (const deadline of deadlines) setDeadline(group, deadline)
}

/** Takes cancelled inputs out of the sets that no member holds. Returns the sets that were full, and are no longer. */
export function dropMarkedInputs(group: Group, marks: IndexSet): number[] {
  const sets = new Set(group.setInputs.except([], marks).map((input) => group.setOfInput.get(input)!))
  const unfilled: number[] = []
  for (const job of sets) {
    const wasFull = group.jobs.waiting.has(job)
    if (!wasFull && !group.openSets.has(job)) continue
    const detail = group.details.edit(job)
    const { inputs } = detail
    // A full join has its inputs in the order of their slots.
    const slots = wasFull && group.definition.join ? inputs.map((_, slot) => slot) : detail.slots
    detail.slots = slots.filter((_, i) => !marks.has(inputs[i]!))
    detail.inputs = inputs.filter((input) => !marks.has(input))
    for (const input of inputs) if (marks.has(input)) group.dropInput(input)
    if (!wasFull || isFull(group, detail)) continue
    group.move(job, 'unfilled')
    unfilled.push(job)
  }
  return unfilled
}

function arrive(
  group: Group,
  { job, input, slots, count, flaw }: Arrival,
  delay: Delay | undefined,
  time: number,
): void {
  if (!group.knows(job)) begin(group, job, count, flaw)
  if (!group.openSets.has(job)) return
  const detail = group.details.edit(job)
  const { join } = group.definition
  if (input !== undefined) {
    const free = slots.filter((slot) => !detail.slots.includes(slot))
    const places = join ? free.length : Math.min(1, (detail.count ?? 1) - detail.inputs.length)
    detail.slots.push(...free)
    for (let i = 0; i < places; i++) detail.inputs.push(input)
    if (places > 0) group.addInput(job, input)
  }
  if (input === undefined || group.setOfInput.has(input)) addDelay(group, job, delay)
  if (isFull(group, detail)) fill(group, detail, time)
}

function isFull({ definition: { join } }: Group, { inputs, count = 0 }: JobDetail): boolean {
  return inputs.length >= (join ? Object.keys(join.inputs).length : count)
}

function begin(group: Group, job: number, count?: number, flaw?: string): void {
  // A set that is given up stays incomplete for good, but costs only its bit.
  if (group.openSets.size >= limits.openSets) group.dropDetail(group.openSets.first()!)
  Object.assign(group.details.edit(job), { count, flaw })
  group.move(job, 'begun')
}

function fill(group: Group, detail: JobDetail, time: number): void {
  const { job, inputs, slots, delayFrom, delayMs } = detail
  if (slots.length > 0) detail.inputs = slots.map((_, slot) => inputs[slots.indexOf(slot)]!)
  detail.slots = []
  // The delay's timer starts only now.
  if (delayFrom !== undefined)
    Object.assign(detail, { delayFrom: time, delayMs: Math.max(0, delayMs! - Math.max(0, time - delayFrom)) })
  group.move(job, 'filled')
}

/** A set has the latest among the inputs that it took. */
function addDelay(group: Group, job: number, delay: Delay | undefined): void {
  if (!delay) return
  const detail = group.details.edit(job)
  if ((detail.delayFrom ?? 0) + (detail.delayMs ?? 0) >= delay.since + delay.delayMs) return
  Object.assign(detail, { delayFrom: delay.since, delayMs: delay.delayMs })
}

/** A deadline is noted under its post's index. A set has the earliest among the inputs that it took. */
function setDeadline(group: Group, { job: post, since, ttlMs }: Deadline): void {
  const job = group.definition.filters ? post : group.setOfInput.get(post)
  if (job === undefined) return
  const detail = group.details.edit(job)
  if (detail.deadline && detail.deadline.since + detail.deadline.ttlMs <= since + ttlMs) return
  detail.deadline = { job, since, ttlMs }
  group.scheduler.startDeadline(job, ttlMs)
}
