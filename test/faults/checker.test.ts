// One real run on disk. Its history passes, and then each kind of violation is planted in a copy.
import { beforeAll, expect, test } from 'vitest'
import { check } from '../../faults/check/index.ts'
import { idOf } from '../../faults/history.ts'
import { totalsOf } from '../../faults/report.ts'
import { runOnce, seed } from './run.ts'

const faults = ['kill-server', 'kill-worker', 'pause-worker', 'kill-python', 'cut-sdk', 'drop-sdk-reply', 'cut-upload']
if (process.platform === 'linux') faults.push('full-disk')

let run = null
beforeAll(async () => {
  run = await runOnce('disk', faults, { servers: 1, keep: 500 })
}, 180_000)

test(`a disk board loses nothing, with seed ${seed}`, () => {
  expect(run.violations, run.evidence).toEqual([])
  const totals = totalsOf(run)
  expect(totals.faults).toBe(faults.length)
  const counts = ['acknowledgedWrites', 'counterSteps', 'messagesTrimmed', 'links', 'jobs', 'answersOnSettling']
  for (const name of [...counts, 'lots', 'cancels', 'cachedResults', 'timeouts'])
    expect(totals[name], name).toBeGreaterThan(0)
})

const isPlain = ({ outcome, counter }) => outcome === 'ok' && !counter
const single = ({ writes }) => writes.find((write) => isPlain(write) && write.sums.length === 1)
const batch = ({ writes }) => writes.find((write) => isPlain(write) && write.sums.length > 1)
const entryOf = ({ log }, write, part = 0) => log[write.indexes[part]]
const resultOf = ({ log }, group) => log.find(({ job }) => job?.group === group)
const addCopy = ({ log }, entry) => log.push({ ...entry, index: log.length })
const stream = ({ readings }, tag = undefined) =>
  readings.findLast((one) => one.tag === tag && one.through && one.indexes.length > 3 && /subscriber/.test(one.reader))

/** Changes a reading's deliveries as `splice` would, putting in copies of the deliveries at `places`. */
function respool(reading, start, count, ...places) {
  for (const list of [reading.indexes, reading.digests]) list.splice(start, count, ...places.map((at) => list[at]))
}

function swapCalls(history) {
  const first = single(history)
  const later = history.writes.findLast((one) => isPlain(one) && one.writer === first.writer && one.sums.length === 1)
  ;[first.number, later.number] = [later.number, first.number]
  for (const write of [first, later]) entryOf(history, write).id = idOf(write, 0)
}

test.each([
  ['a lost write', (h) => delete entryOf(h, single(h)).id, 'writes', /was acknowledged at \d+, and is lost/],
  ['a duplicate', (h) => addCopy(h, entryOf(h, single(h))), 'writes', /more than once/],
  ['a write at another index', (h) => single(h).indexes[0]++, 'writes', /acknowledged at \d+, and is at/],
  ['a failed write that landed', (h) => Object.assign(single(h), { outcome: 'failed' }), 'writes', /failed with/],
  ['a message that nobody wrote', (h) => addCopy(h, { tags: [], id: 'nobody/1/0' }), 'writes', /nobody wrote/],
  ['half a batch', (h) => delete entryOf(h, batch(h), 1).id, 'writes', /not whole/],
  ['a link to other bytes', (h) => h.log.find(({ tags }) => tags[0] === 'large').sum++, 'writes', /other bytes/],
  ['writes out of order', swapCalls, 'order', /after its write/],
  ['a hole in the log', (h) => h.log.splice(-2, 1), 'log', /was due/],
  ['a skipped delivery', (h) => respool(stream(h), 1, 1), 'readings', /skipped/],
  ['a skipped delivery under a filter', (h) => respool(stream(h, 'rare'), 1, 1), 'readings', /skipped/],
  ['a repeated delivery', (h) => respool(stream(h), 2, 0, 1), 'readings', /again/],
  ['a stream that goes back', (h) => respool(stream(h), 3, 0, 0, 1, 2), 'readings', /again/],
  ['a stream that ends early', (h) => respool(stream(h), -2, 2), 'readings', /ended without/],
  ['readers that disagree', (h) => stream(h).digests[1]++, 'readings', /another message/],
  ['a double result', (h) => addCopy(h, resultOf(h, 'square')), 'jobs', /more than one result/],
  ['a job with no result', (h) => delete resultOf(h, 'pair').job, 'jobs', /no result/],
  ['a wrong result', (h) => resultOf(h, 'total').value++, 'jobs', /gave \d+, not/],
  ['a run that settled early', (h) => settleEarly(h), 'settling', /was settled/],
  ['a lost update', (h) => h.log.findLast(({ counter }) => counter).value--, 'counters', /went from/],
  ['a counter that does not add up', (h) => h.counts[0].value++, 'counters', /acknowledged and \d+ unknown/],
  ['a part with no end', (h) => event(h, 'cube', 'done').work.jobs.pop(), 'outcomes', /neither a result nor a reason/],
  ['a part that ends twice', (h) => addCopy(h, event(h, 'ordered', 'done')), 'outcomes', /ended more than once/],
  ['a wrong tally', (h) => resultOf(h, 'tally').value++, 'outcomes', /gave .*, not/],
  ['a failure with no cause', (h) => failWithoutCause(h), 'outcomes', /failed without a cause/],
  ['a result in another run', (h) => resultOf(h, 'negate').run++, 'runs', /is in the run/],
  ['a lost cancel', (h) => loseCancel(h), 'cancels', /cancel of run \d+ is lost/],
  ['a claim after a cancel', (h) => claimAfterCancel(h), 'cancels', /after its cancel/],
  [
    'a batch that lacks a post',
    (h) => delete h.log.find(({ parent }) => parent === h.lots[0].id).parent,
    'batches',
    /11 posts/,
  ],
  ['a gather that ran early', (h) => gatherEarly(h), 'gathers', /work below it was unfinished/],
  ['a copy of other work', (h) => copyOtherWork(h), 'cache', /did not do the same work/],
  ['a delay that is cut short', (h) => hurry(h), 'delays', /before its delay/],
  ['a time-out that comes early', (h) => hurry(h), 'timeouts', /before its time was up/],
  ['a rate that is passed', (h) => hurry(h), 'limits', /More than 10 jobs started/],
  ['a maxHeld that is passed', (h) => forgetEnds(h, 'limited'), 'limits', /over a maxHeld/],
  ['two jobs of a lane at once', (h) => forgetEnds(h, 'ordered'), 'serial', /of its lane was unfinished/],
  ['a crash', (h) => h.incidents.push('server-1 ended by itself.'), 'incidents', /ended by itself/],
])('the checker catches %s', (_, plant, rule, detail) => {
  const history = structuredClone(run.history)
  plant(history)
  expect(check(history)).toContainEqual({ rule, detail: expect.stringMatching(detail) })
})

function settleEarly(history) {
  const { index, job } = resultOf(history, 'total')
  history.verdicts.push({ task: job.id, settled: true, asOf: index })
}

function event({ log }, group, name) {
  return log.find(({ work }) => work?.group === group && work.event === name)
}

function failWithoutCause(history) {
  const { work } = event(history, 'ordered', 'done')
  work.event = 'failed'
  for (const entry of history.log) if (entry.job?.group === 'ordered' && entry.job.id === work.jobs[0]) delete entry.job
}

function loseCancel({ log }) {
  for (const entry of log) if (entry.work?.event === 'cancelled') delete entry.work
}

function claimAfterCancel(history) {
  const { id } = history.lots.find(({ isCancelled }) => isCancelled)
  addCopy(history, { tags: [], work: { group: 'tally', event: 'claimed', jobs: [id] } })
}

function gatherEarly(history) {
  const { work } = event(history, 'tally', 'claimed')
  history.log.find(({ parent }) => parent === work.jobs[0]).work = work
}

function copyOtherWork({ log }) {
  const { job } = log.find(({ job }) => job?.cachedFrom !== undefined)
  log[job.cachedFrom].value++
}

/** All happens a hundred times as fast. */
function hurry({ log }) {
  for (const entry of log) entry.time = Math.round(entry.time / 100)
}

function forgetEnds({ log }, group) {
  for (const entry of log) if (entry.work?.group === group && entry.work.event === 'done') delete entry.work
}
