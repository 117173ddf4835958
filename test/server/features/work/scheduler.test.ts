// The scheduler beside a plain model, on a clock that the test moves.

import assert from 'node:assert/strict'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { failure } from '../../../../server/features/work/endings.ts'
import { admit } from '../../../../server/features/work/fold-admission.ts'
import { Group } from '../../../../server/features/work/group.ts'
import { Plan } from '../../../../server/features/work/plan.ts'
import { restoreGroup, saveGroup } from '../../../../server/features/work/saved-group.ts'
import { storedCodecs } from '../../../../server/log/stored.ts'
import { Model } from './scheduler-model.ts'

const oneOf = fc.constantFrom
const none = undefined
const controls = fc.record({
  order: oneOf(none, none, 'fair', 'fair', 'newest'),
  serial: oneOf(none, none, true, { tag: 'k' }),
  maxHeld: oneOf(none, none, 1, 3),
  rate: oneOf(none, none, { jobs: 2, perMs: 30 }, { jobs: 5, perMs: 100 }),
  timeoutMs: oneOf(none, 40),
  backoff: oneOf({ firstMs: 0, maxMs: 0 }, { firstMs: 10, maxMs: 15 }),
  manual: oneOf(none, none, none, none, none, true),
})
const pick = fc.nat(100)
const step = (weight, kind, fields = {}) => ({ weight, arbitrary: fc.record({ kind: fc.constant(kind), ...fields }) })
const steps = fc.oneof(
  step(14, 'post', {
    priority: oneOf(0, 0, 0, 1, -1),
    run: oneOf(none, 0, 1),
    lane: oneOf(none, 'a', 'b'),
    delayMs: oneOf(none, none, none, 20),
    ttlMs: oneOf(none, none, none, 50),
  }),
  step(8, 'claims', { sizes: fc.array(oneOf(1, 1, 3), { minLength: 1, maxLength: 3 }) }),
  step(1, 'claimById', { pick }),
  step(5, 'complete', { pick }),
  step(4, 'fail', { pick, fatal: oneOf(false, false, true) }),
  step(2, 'release', { pick, afterMs: oneOf(none, 0, 25), pauses: fc.boolean() }),
  step(1, 'cancel', { pick }),
  step(1, 'retry', { pick }),
  step(1, 'pause', { isOn: oneOf(true, false, false) }),
  step(5, 'wait', { ms: oneOf(5, 10, 30) }),
  step(1, 'declare', { controls }),
  step(1, 'restart'),
)

const maxAttempts = 3
const definitionOf = (given) => JSON.stringify({ filters: [{}], maxAttempts, ...given })

/** Gives how many jobs were claimed. */
function play(model, first, script) {
  let group = new Group('g', definitionOf(first), 0, 0)
  let index = 2
  let claimed = 0
  model.configure(first)
  const log = (work) =>
    group.apply(work.event, { work: { group: 'g', ...work }, index: index++, source: '', time: model.now })
  const some = (state, n) => model.inState(state).at(n % model.inState(state).length)

  function logClaim(jobs) {
    for (const id of jobs) model.jobs.find((job) => job.id === id).claim = index
    if (jobs.length > 0) log({ event: 'claimed', jobs, leaseMs: 1e6, timeoutMs: model.controls.timeoutMs })
    claimed += jobs.length
  }

  function failAttempt(job, isFatal) {
    log(failure(group, job.id, { message: 'no' }, group.claims.get(job.claim), isFatal).work)
    const { firstMs, maxMs } = model.controls.backoff
    const delayMs = Math.min(maxMs, firstMs * 2 ** job.attempts++)
    if (isFatal || job.attempts === maxAttempts) job.state = 'failed'
    else Object.assign(job, { state: 'waiting', isRetry: true, notBefore: model.now + delayMs })
  }

  const actions = {
    post({ priority, run, lane, delayMs, ttlMs }) {
      const [job, since] = [index++, model.now]
      const delays = delayMs ? [{ post: job, since, delayMs }] : []
      const deadlines = ttlMs ? [{ job, since, ttlMs }] : []
      admit(group, { jobs: [job], arrivals: [], terms: [{ job, priority, run, lane }], delays, deadlines }, since)
      const times = { notBefore: since + (delayMs ?? 0), deadline: since + (ttlMs ?? Infinity) }
      model.jobs.push({ id: job, state: 'waiting', priority, run, lane, attempts: 0, isRetry: false, ...times })
    },
    /** Several claims in one commit. */
    claims({ sizes }) {
      const plan = new Plan()
      let earlier: { priority: number; isRetry: boolean; run?: number }
      const claims = sizes.map((max) => {
        const jobs = group.scheduler.pick('', max, plan)
        for (const id of jobs) {
          const next = model.next()
          const job = next.find((one) => one.id === id)
          expect(next.map((one) => one.id)).toContain(id)
          // Where runs take turns, none goes twice in a row while another of its rank waits.
          const isSameRank = earlier?.priority === job.priority && earlier.isRetry === job.isRetry
          if (isSameRank && next.length > 1) expect(job.run).not.toBe(earlier.run)
          earlier = { ...job }
          model.start(job)
          plan.steps.set(id, { event: 'claimed' })
        }
        if (jobs.length < max) expect(model.next()).toEqual([])
        return jobs
      })
      claims.forEach(logClaim)
    },
    claimById({ pick }, job = some('waiting', pick)) {
      if (!job) return
      const jobs = group.scheduler.pickById(job.id, new Plan())
      expect(jobs).toEqual(model.eligible().includes(job) ? [job.id] : [])
      if (jobs.length > 0) model.start(job)
      logClaim(jobs)
    },
    complete({ pick }, job = some('held', pick)) {
      if (!job) return
      log({ event: 'done', jobs: [job.id], claim: job.claim })
      job.state = 'done'
    },
    fail: ({ pick, fatal }, job = some('held', pick)) => job && failAttempt(job, fatal),
    release({ pick, afterMs, pauses }, job = some('held', pick)) {
      if (!job) return
      const isLater = afterMs !== undefined
      log({
        event: 'released',
        jobs: [job.id],
        claim: job.claim,
        delayMs: afterMs,
        error: isLater ? { message: 'later' } : none,
      })
      Object.assign(job, { state: 'waiting', isRetry: isLater, notBefore: model.now + (afterMs ?? 0) })
      if (!isLater || !pauses) return
      group.scheduler.throttle.pause(model.now, afterMs)
      model.pausedUntil = Math.max(model.pausedUntil, model.now + afterMs)
    },
    cancel({ pick }, job = some(pick % 2 ? 'held' : 'waiting', pick)) {
      if (!job) return
      log({
        event: 'failed',
        jobs: [job.id],
        claim: job.state === 'held' ? job.claim : none,
        error: { code: 'cancelled' },
      })
      job.state = 'cancelled'
    },
    retry({ pick }, job = some('failed', pick)) {
      if (!job) return
      log({ event: 'retried', jobs: [job.id] })
      Object.assign(job, { state: 'waiting', attempts: 0, isRetry: false, notBefore: 0 })
    },
    pause({ isOn }) {
      if (isOn) group.scheduler.throttle.pause(model.now)
      else group.scheduler.throttle.resume()
      Object.assign(model, { isPaused: isOn }, isOn ? {} : { pausedUntil: 0 })
    },
    wait({ ms }) {
      model.now += ms
    },
    declare(given) {
      group.redeclare(definitionOf(given.controls))
      model.configure(given.controls)
    },
    restart() {
      group = restoreGroup(storedCodecs.group.decode(storedCodecs.group.encode(saveGroup(group))))
      // A member may have a result that it could not deliver.
      for (const job of model.inState('held')) if (job.timeoutAt < Infinity) job.timeoutAt = model.now + 40
    },
  }

  function sweep() {
    const timedOut = model.inState('held').filter(({ timeoutAt }) => timeoutAt <= model.now)
    expect(new Set(timedOut.map(({ claim }) => claim))).toEqual(group.claims.timedOut)
    const endWaiting = () => {
      model.endWaiting()
      const { hasEndings, toExpire, toSkip } = group.scheduler
      for (const job of hasEndings ? [...toExpire.values()] : []) log({ event: 'expired', jobs: [job] })
      for (const job of [...toSkip.values()]) log({ event: 'expired', jobs: [job], error: { code: 'skipped' } })
    }
    endWaiting()
    for (const job of timedOut) {
      failAttempt(job, false)
      endWaiting()
    }
  }

  for (const action of script) {
    actions[action.kind](action)
    sweep()
    for (const state of ['waiting', 'held', 'done', 'cancelled', 'skipped']) {
      const jobs = model.inState(state)
      // These run after every action, where `expect` would take most of the test's time.
      assert.equal(`${state}: ${[...group.jobs[state].values()]}`, `${state}: ${jobs.map(({ id }) => id)}`)
      assert.equal(group.runCounts.get(1)?.[state] ?? 0, jobs.filter(({ run }) => run === 1).length)
    }
    expect(group.scheduler.readyCount > 0).toBe(model.next().length > 0)
  }
  return claimed
}

test('jobs start and end as in the model, whatever the mix of controls', () => {
  let model: Model
  let claimed = 0
  const clocks = [performance, Date].map((clock) => vi.spyOn(clock, 'now').mockImplementation(() => model?.now ?? 0))
  const property = fc.property(controls, fc.array(steps, { minLength: 30, maxLength: 80 }), (first, script) => {
    model = new Model()
    claimed += play(model, first, script)
  })
  try {
    fc.assert(property, { seed: 14, numRuns: 600 })
  } finally {
    for (const clock of clocks) clock.mockRestore()
  }
  expect(claimed).toBeGreaterThan(2000)
})
