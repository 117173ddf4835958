// Folds an admission into its group: a post becomes a job, and an input goes into its set, which is a job once full.
import { limits } from '../../../proto/limits.ts'
import type { Admission, Arrival, Deadline, JobDetail } from '../../log/stored-work.ts'
import type { Group } from './group.ts'

export function admit(group: Group, { jobs, arrivals, deadlines, cursor }: Admission): void {
  group.catchUpAt = cursor
  for (const job of jobs) group.move(job, 'admitted')
  for (const arrival of arrivals) arrive(group, arrival)
  for (const deadline of deadlines) setDeadline(group, deadline)
}

function arrive(group: Group, { job, input, slots, count, flaw }: Arrival): void {
  if (group.stateOf(job) === undefined) begin(group, job, count, flaw)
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
  const needed = join ? Object.keys(join.inputs).length : (detail.count ?? 0)
  if (detail.inputs.length >= needed) fill(group, detail)
}

function begin(group: Group, job: number, count?: number, flaw?: string): void {
  // A set that is given up stays incomplete for good, but costs only its bit.
  if (group.openSets.size >= limits.openSets) group.dropDetail(group.openSets.first()!)
  Object.assign(group.details.edit(job), { count, flaw })
  group.move(job, 'begun')
  group.openSets.add(job)
}

function fill(group: Group, detail: JobDetail): void {
  const { job, inputs, slots } = detail
  if (slots.length > 0) detail.inputs = slots.map((_, slot) => inputs[slots.indexOf(slot)]!)
  detail.slots = []
  group.openSets.delete(job)
  group.move(job, 'filled')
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
