// The rules for job control: delays, time-outs, serial groups and limits.
import type { Entry, History } from '../history.ts'
import { delayMsOf, laneOf, limitedSettings } from '../lots.ts'
import { nameOf } from './jobs.ts'

export function* checkDelays({ log }: History): Generator<string> {
  for (const { index, work } of log) {
    for (const job of work?.event === 'claimed' ? work.jobs : []) {
      const delayMs = log[job]?.tags[0] === 'part' && delayMsOf(log[job].value!)
      if (delayMs && isSurelyWithin(log, job, index, delayMs))
        yield `${nameOf(work!.group, job)} started at ${index}, before its delay was over.`
    }
  }
}

export function* checkTimeouts({ log }: History): Generator<string> {
  for (const { index, work } of log) {
    if (work?.code === 'job_timeout' && isSurelyWithin(log, work.claim!, index, limitedSettings.timeoutMs))
      yield `${nameOf(work.group, work.jobs[0]!)} timed out at ${index}, before its time was up.`
  }
}

/** In each lane, only the oldest unfinished job starts, and only while it is not held already. */
export function* checkSerial({ log }: History): Generator<string> {
  const lanes = new Map<string, Set<number>>()
  const held = new Set<number>()
  const laneAt = (job: number): Set<number> => {
    const name = laneOf(log[job]?.value ?? 0)
    return lanes.get(name) ?? lanes.set(name, new Set()).get(name)!
  }
  for (const { index, tags, work } of log) {
    if (tags[0] === 'part') laneAt(index).add(index)
    for (const job of work?.group === 'ordered' ? work.jobs : []) {
      const [oldest] = laneAt(job)
      if (work!.event === 'claimed' && (job !== oldest || held.has(job)))
        yield `${nameOf('ordered', job)} started at ${index}, while job ${oldest} of its lane was unfinished.`
      if (work!.event === 'claimed') held.add(job)
      else held.delete(job)
      if (work!.event === 'done' || work!.event === 'failed') laneAt(job).delete(job)
    }
  }
}

export function* checkLimits({ log }: History): Generator<string> {
  const { maxHeld, rate } = limitedSettings
  const held = new Set<number>()
  const starts: number[] = []
  for (const { index, work } of log) {
    if (work?.group !== 'limited') continue
    if (work.event !== 'claimed') {
      for (const job of work.jobs) held.delete(job)
      continue
    }
    for (const job of work.jobs) {
      held.add(job)
      starts.push(index)
    }
    if (held.size > maxHeld) yield `${held.size} jobs were held at ${index}, over a maxHeld of ${maxHeld}.`
    const earlier = starts.at(-rate.jobs - 1)
    if (earlier !== undefined && isSurelyWithin(log, earlier, index, rate.perMs))
      yield `More than ${rate.jobs} jobs started in ${rate.perMs} ms, from ${earlier} to ${index}.`
  }
}

/**
 * Whether the later message was decided less than `ms` after the earlier one. A commit has the time at which its
 * planning began, so only the next commit's time says when that was over. Servers whose clocks were set apart differ by
 * whole minutes, and their times then prove nothing.
 */
function isSurelyWithin(log: Entry[], earlier: number, later: number, ms: number): boolean {
  const [from, to] = [log[earlier]?.time ?? Number.NaN, log[later]?.time ?? Number.NaN]
  let next = later + 1
  while (log[next]?.time === to) next++
  const overAt = log[next]?.time ?? Number.NaN
  // The times are rounded to whole milliseconds.
  return from <= to && to <= overAt && overAt - from < ms - 1
}
