// The rules for runs, batches, gathers of 'all' and the cache.
import type { Entry, History } from '../history.ts'
import { doomedPart, partResults, partsInLot } from '../lots.ts'
import { groupBy } from './group-by.ts'
import { nameOf, resultsByJob } from './jobs.ts'

interface Lot {
  id: number
  parts: Entry[]
  /** Its `work` messages. */
  events: Entry[]
}

/** Each job of a lot ends once: with the right result, or with a failure whose cause is real. */
export function* checkOutcomes({ log }: History): Generator<string> {
  const results = resultsByJob(log)
  for (const lot of lotsOf(log)) {
    for (const { group, id, due, failsBy } of jobsOf(lot)) {
      const job = nameOf(group, id)
      const values = results.get(job)?.map(({ value }) => value) ?? []
      const [end, ...others] = endsOf(lot, group, id)
      if (!end) yield `${job} has neither a result nor a reason for none.`
      else if (others.length > 0) yield `${job} ended more than once.`
      else if (end.work!.event === 'done') {
        if (String(values) !== String(due)) yield `${job} gave ${values}, not ${due}.`
      } else if (values.length > 0) yield `${job} has failed, and has a result.`
      else if (!failsBy.includes(end.work!.code)) yield `${job} failed without a cause, at ${end.index}.`
    }
  }
}

/** A part is in the run that its lot began, and a result in the run of its job. */
export function* checkRuns({ log }: History): Generator<string> {
  for (const { index, tags, run, parent, job } of log) {
    const due = job ? log[job.id]?.run : tags[0] === 'part' ? parent : run
    if (run !== due) yield `Message ${index} is in the run ${run}, not in ${due}.`
  }
}

/** A cancel that was acknowledged is on the log, and after it no job of the run starts or is completed. */
export function* checkCancels({ log, lots }: History): Generator<string> {
  const cancels = new Map(log.flatMap(({ work, index }) => (work?.event === 'cancelled' ? [[work.run, index]] : [])))
  for (const { id, isCancelled } of lots) if (isCancelled && !cancels.has(id)) yield `The cancel of run ${id} is lost.`
  for (const { index, work } of log) {
    if (work?.event !== 'claimed' && work?.event !== 'done') continue
    const late = work.jobs.find((job) => index > (cancels.get(log[job]?.run) ?? index))
    if (late !== undefined) yield `${nameOf(work.group, late)} was ${work.event} at ${index}, after its cancel.`
  }
}

/** A batch that was acknowledged is closed, and one that is closed has all its posts. */
export function* checkBatches({ log, lots }: History): Generator<string> {
  const acknowledged = new Set(lots.map(({ id }) => id))
  for (const lot of lotsOf(log)) {
    const closedAt = batchEndOf(lot, 'closed')?.index
    const parts = lot.parts.filter(({ index }) => index < closedAt!).length
    if (acknowledged.delete(lot.id) && closedAt === undefined)
      yield `Batch ${lot.id} was acknowledged, and is not closed.`
    if (closedAt !== undefined && parts !== partsInLot) yield `Batch ${lot.id} was closed with ${parts} posts.`
  }
  for (const id of acknowledged) yield `Batch ${id} was acknowledged, and is lost.`
}

/** A gather of 'all' starts only once its batch is closed, and every other job there has ended. */
export function* checkGathers({ log }: History): Generator<string> {
  for (const lot of lotsOf(log)) {
    const start = lot.events.find(({ work }) => work!.group === 'tally' && work!.event === 'claimed')
    if (!start) continue
    const others = jobsOf(lot).filter(({ group }) => group !== 'tally')
    const ends = [batchEndOf(lot, 'closed'), ...others.map(({ group, id }) => endsOf(lot, group, id)[0])]
    if (ends.every((end) => end && end.index < start.index)) continue
    yield `${nameOf('tally', lot.id)} started at ${start.index}, while work below it was unfinished.`
  }
}

/** A copy comes from an earlier job that had the same input, and that a worker did. */
export function* checkCache({ log }: History): Generator<string> {
  const results = resultsByJob(log)
  for (const { index, job } of log) {
    if (job?.cachedFrom === undefined) continue
    const [original] = results.get(nameOf(job.group, job.cachedFrom)) ?? []
    const isComputed = original && original.index < index && original.job!.cachedFrom === undefined
    if (isComputed && log[job.cachedFrom]!.value === log[job.id]!.value) continue
    yield `${nameOf(job.group, job.id)} is a copy of job ${job.cachedFrom}, which did not do the same work before.`
  }
}

function lotsOf(log: Entry[]): Lot[] {
  const lots = new Map<number | undefined, Lot>()
  for (const entry of log) {
    const { index, tags, parent, work } = entry
    if (tags[0] === 'lot') lots.set(index, { id: index, parts: [], events: [] })
    if (tags[0] === 'part') lots.get(parent)?.parts.push(entry)
    if (!work) continue
    const runs = groupBy([...work.jobs, work.batch, work.run], (id) => log[id!]?.run?.toString())
    for (const run of runs.keys()) lots.get(Number(run))?.events.push(entry)
  }
  return [...lots.values()]
}

/** Each with the replies that are due, and the codes with which it may fail in their place. */
function jobsOf(lot: Lot): { group: string; id: number; due: number[]; failsBy: (string | undefined)[] }[] {
  const byCancel = lot.events.some(({ work }) => work!.event === 'cancelled') ? ['cancelled'] : []
  const ofParts = lot.parts.flatMap(({ index: id, value }) =>
    Object.entries(partResults).map(([group, solve]) => {
      const isDoomed = group === 'limited' && value === doomedPart
      return { group, id, due: [solve(value!)], failsBy: isDoomed ? [...byCancel, undefined] : byCancel }
    }),
  )
  const values = lot.parts.map(({ value }) => value!)
  const sum = values.reduce((sum, part) => sum + partResults.cube(part), 0)
  const due = [sum, values.filter((part) => part === doomedPart).length]
  const failsBy = batchEndOf(lot, 'failed') ? [...byCancel, 'batch_failed'] : byCancel
  return [...ofParts, { group: 'tally', id: lot.id, due, failsBy }]
}

function endsOf({ events }: Lot, group: string, id: number): Entry[] {
  return events.filter(
    ({ work }) =>
      work!.group === group && ['done', 'failed', 'expired'].includes(work!.event) && work!.jobs.includes(id),
  )
}

function batchEndOf({ id, events }: Lot, event: 'closed' | 'failed'): Entry | undefined {
  return events.find(({ work }) => work!.batch === id && work!.event === event)
}
