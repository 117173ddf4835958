// The sets of joins and gathers, from their first input until they are jobs.
import { limits } from '../../../proto/limits.ts'
import type { IgnoreReason } from '../../../proto/work.ts'
import type { IndexSet } from '../../log/index-set.ts'
import type { Arrival, Delay, Fill, JobDetail, SharedInput } from '../../log/stored-work.ts'
import { flaws } from './flaws.ts'
import { addDeadline, addDelay, dropDeadline } from './fold-times.ts'
import type { Group } from './group.ts'

/** Returns why the set does not take the input, if it does not. */
export function arrive(
  group: Group,
  arrival: Arrival,
  delay: Delay | undefined,
  time: number,
): IgnoreReason | undefined {
  const { job, input, slots } = arrival
  if (!group.knows(job)) begin(group, arrival)
  if (!group.openSets.has(job)) return hasEnough(group, job) ? 'extra' : 'late'
  const detail = group.details.edit(job)
  const isTaken = input !== undefined && take(group, detail, input, slots)
  if (input === undefined || isTaken) addDelay(group, job, delay)
  if (isFull(group, detail)) fill(group, detail, time)
  return isTaken ? undefined : 'extra'
}

/** The same for a shared input. */
export function share(group: Group, shared: SharedInput, time: number): IgnoreReason | undefined {
  if (!group.shared.add(shared)) return 'extra'
  for (const job of group.shared.setsOf(shared.input)) {
    if (group.openSets.has(job) && isFull(group, group.details.get(job)!)) fill(group, group.details.edit(job), time)
  }
  return undefined
}

/** Makes a job of a set of 'all'. */
export function fillAll(group: Group, { job, withoutResult, withoutReply, flaw }: Fill, time: number): void {
  fill(group, Object.assign(group.details.edit(job), { withoutResult, withoutReply, flaw }), time)
}

/**
 * Takes cancelled inputs, which are all in one run, out of the sets that no member holds. Returns the sets that were
 * full, and are no longer.
 */
export function dropMarkedInputs(group: Group, marks: IndexSet, run: number | undefined): number[] {
  const sets = new Set(group.setInputs.except([], marks).map((input) => group.setOfInput.get(input)!))
  for (const input of group.shared.indexes.except([], marks)) {
    for (const job of group.shared.setsOf(input)) sets.add(job)
    group.shared.remove(input)
    group.ignore(input, run, 'cancelled')
  }
  const unfilled: number[] = []
  for (const job of sets) {
    const wasFull = group.jobs.waiting.has(job)
    if (!wasFull && !group.openSets.has(job)) continue
    const marked = group.details.get(job)!.inputs.filter((input) => marks.has(input))
    if (marked.length === 0) continue
    const detail = group.details.edit(job)
    const inputs = group.ownInputsOf(detail)
    const slots = wasFull ? ownSlotsOf(group) : detail.slots
    detail.slots = slots.filter((_, i) => !marks.has(inputs[i]!))
    detail.inputs = inputs.filter((input) => !marks.has(input))
    for (const input of marked) {
      group.dropInput(input)
      group.ignore(input, run, 'cancelled')
    }
    if (!wasFull && detail.inputs.length === 0) dropDeadline(group, job)
    if (!wasFull || group.gathersAll || detail.flaw !== undefined) continue
    group.move(job, 'unfilled')
    unfilled.push(job)
  }
  return unfilled
}

/** The `per` messages of the shared inputs that are all that a join's set still lacks. */
export function awaitedPers(group: Group, detail: Readonly<JobDetail>): number[] {
  if (detail.slots.length < ownSlotsOf(group).length) return []
  return group.shared.of(detail).flatMap((shared, i) => (shared ? [] : detail.sharedPers![i]!))
}

function ownSlotsOf({ definition: { join }, shared }: Group): number[] {
  return Object.keys(join?.inputs ?? {}).flatMap((_, slot) => (shared.slots.includes(slot) ? [] : slot))
}

function begin(group: Group, { job, count, flaw, sharedPers }: Arrival): void {
  const detail = Object.assign(group.details.edit(job), { count, flaw })
  if (group.openSets.size >= limits.openSets) {
    // A set that is given up stays incomplete for good, but costs only its bit. One of 'all' must come to an end.
    if (group.gathersAll) detail.flaw = flaws.tooManySets
    else group.dropDetail(group.openSets.first()!)
  }
  if (sharedPers?.length) group.shared.addSet(Object.assign(detail, { sharedPers }))
  group.move(job, 'begun')
}

function take(group: Group, detail: JobDetail, input: number, slots: number[]): boolean {
  const free = slots.filter((slot) => !detail.slots.includes(slot))
  const room = group.gathersAll ? limits.gatherInputs : (detail.count ?? 1)
  const places = group.definition.join ? free.length : Math.min(1, room - detail.inputs.length)
  if (places === 0 && group.gathersAll) detail.flaw = flaws.tooManyInputs
  detail.slots.push(...free)
  for (let i = 0; i < places; i++) detail.inputs.push(input)
  if (places > 0) group.addInput(detail.job, input)
  return places > 0
}

/** Whether a set that is no longer open got all the inputs that it wanted. */
function hasEnough(group: Group, job: number): boolean {
  const wasCutShort = group.jobs.incomplete.has(job) || group.jobs.cancelled.has(job)
  return !group.gathersAll && !wasCutShort && group.details.get(job)?.flaw === undefined
}

function isFull(group: Group, detail: Readonly<JobDetail>): boolean {
  const { join } = group.definition
  if (!join) return group.gathersAll ? detail.flaw !== undefined : detail.inputs.length >= (detail.count ?? 0)
  const { shared } = group
  return (
    detail.inputs.length + shared.slots.length >= Object.keys(join.inputs).length && shared.of(detail).every(Boolean)
  )
}

function fill(group: Group, detail: JobDetail, time: number): void {
  const { job, inputs, slots } = detail
  for (const { slot, input, delay, deadline } of group.shared.of(detail) as SharedInput[]) {
    slots.push(slot)
    inputs.push(input)
    addDelay(group, job, delay)
    if (deadline) addDeadline(group, job, deadline, time)
  }
  // A full join has its inputs in the order of their slots.
  if (slots.length > 0) detail.inputs = slots.map((_, slot) => inputs[slots.indexOf(slot)]!)
  detail.slots = []
  // The delay's timer starts only now.
  const { delayFrom, delayMs } = detail
  if (delayFrom !== undefined)
    Object.assign(detail, { delayFrom: time, delayMs: Math.max(0, delayMs! - Math.max(0, time - delayFrom)) })
  group.move(job, 'filled')
}
