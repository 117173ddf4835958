// When a job may start. A set has the latest delay and the earliest deadline among the inputs that it took.
import type { Deadline, Delay } from '../../log/stored-work.ts'
import type { Group } from './group.ts'

export function addDelay(group: Group, job: number, delay: Delay | undefined): void {
  if (!delay) return
  const detail = group.details.edit(job)
  if ((detail.delayFrom ?? 0) + (detail.delayMs ?? 0) >= delay.since + delay.delayMs) return
  Object.assign(detail, { delayFrom: delay.since, delayMs: delay.delayMs })
}

export function addDeadline(group: Group, job: number, { since, ttlMs }: Deadline, time: number): void {
  const detail = group.details.edit(job)
  if (detail.deadline && detail.deadline.since + detail.deadline.ttlMs <= since + ttlMs) return
  detail.deadline = { job, since, ttlMs }
  group.scheduler.startDeadline(job, ttlMs - Math.max(0, time - since))
}

/** Only the earliest is remembered, so it can go only when the set has lost all of its inputs. */
export function dropDeadline(group: Group, job: number): void {
  group.details.edit(job).deadline = undefined
  group.scheduler.stopDeadline(job)
}
