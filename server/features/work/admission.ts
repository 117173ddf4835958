// The note that admits what a group has matched. Pages of history are read outside the commit loop, so whatever a
// cancel or a declaration can change is decided only here.
import { fullNameOf } from '../../../proto/group-names.ts'
import type { Admission } from '../../log/stored-work.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import type { Intake, Received } from './intake.ts'
import { type JobOrigin, originOf } from './matcher.ts'
import type { CancelTest } from './run-facts.ts'

interface Admitting {
  groups: Groups
  group: Group
  isCancelled: CancelTest
  time: number
}

export function admissionOf(admitting: Admitting, intakes: Intake[]): Admission {
  const { groups, group, isCancelled, time } = admitting
  const admission: Admission = { group: group.name, jobs: [], arrivals: [], deadlines: [], terms: [], delays: [] }
  const isLeftOut = (index: number, run: number | undefined): boolean =>
    isCancelled(index, run) || isHidden(groups, group, run)
  const leftOut = new Set<number>()
  const sets = new Set<number>()
  for (const { posts, arrivals } of intakes) {
    for (const post of posts) {
      if (isLeftOut(post.index, post.message.run)) {
        leftOut.add(post.index)
        continue
      }
      addTimes(admission, post, time)
      if (!group.definition.filters) continue
      admission.jobs.push(post.index)
      addTerms(admission, admitting, originOf(post))
    }
    for (const { arrival, per } of arrivals) {
      const isPerLeftOut = per !== undefined && isLeftOut(per.index, per.run)
      if (isPerLeftOut || leftOut.has(arrival.input ?? arrival.job)) {
        // With both left out, or the input hidden, no set misses anything.
        const isMissed = per && arrival.input !== undefined && isPerLeftOut !== leftOut.has(arrival.input)
        if (!isMissed || isHidden(groups, group, arrival.run)) continue
        admission.arrivals.push({ ...arrival, ignored: isHidden(groups, group, per.run) ? 'no_set' : 'cancelled' })
        continue
      }
      admission.arrivals.push(arrival)
      if (!per || arrival.isShared) continue
      if (!sets.has(per.index) && !group.knows(per.index)) addTerms(admission, admitting, per)
      sets.add(per.index)
    }
  }
  return admission
}

/** A board's group leaves a run's posts to the run's group of its name, and leaves the isolated runs from before its time. */
export function isHidden(groups: Groups, group: Group, id: number | undefined): boolean {
  if (id === undefined || group.run !== undefined) return false
  const { settings, end = Number.POSITIVE_INFINITY } = groups.runs.get(id) ?? {}
  return (
    groups.get(fullNameOf({ group: group.name, run: id })) !== undefined ||
    (settings?.isolate === true && end < group.declaredAt)
  )
}

function addTimes({ deadlines, delays }: Admission, { index, message, receivedAt }: Received, time: number): void {
  const { ttlMs, delayMs } = message.post!
  // An old post has less time left than it says.
  const since = Math.max(receivedAt, time)
  const age = since - receivedAt
  if (ttlMs !== undefined) deadlines.push({ job: index, since, ttlMs: Math.max(0, ttlMs - age) })
  if (delayMs !== undefined && delayMs > age) delays.push({ post: index, since, delayMs: delayMs - age })
}

function addTerms({ terms }: Admission, { groups, group }: Admitting, origin: JobOrigin): void {
  const { index: job, run, tags } = origin
  const { serial } = group.definition
  const priority = origin.priority ?? (run === undefined ? 0 : groups.runs.get(run)?.priority)
  const prefix = typeof serial === 'object' && `${serial.tag}:`
  const lane = prefix ? tags.find((tag) => tag.startsWith(prefix))?.slice(prefix.length) : undefined
  if (run !== undefined || priority || lane !== undefined)
    terms.push({ job, run, priority: priority || undefined, lane })
}
