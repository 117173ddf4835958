// How far each step is, while a plan runs and at its end.
import type { Progress } from '../../agent-sdk/index.ts'
import { formatDuration } from '../../display/amounts.ts'
import { jobStates } from '../../proto/work.ts'
import { feedersOf, fits } from './connections.ts'
import type { Lineage } from './lineage.ts'
import type { Plan } from './plan.ts'
import type { PlannedStep } from './steps.ts'

type Counts = Progress['groups'][number]

export class StepProgress {
  readonly #plan: Plan
  readonly #inputs: number
  /** When each step was first seen to hold a job or to have computed one, and how many it had by then. */
  readonly #starts = new Map<string, { at: number; computed: number }>()

  constructor(plan: Plan, inputs: number) {
    this.#plan = plan
    this.#inputs = inputs
  }

  /** Such as "clean  120 of 1000, 20 reused, 3 min left". */
  lines(progress: Progress): string[] {
    const estimates = new Map<PlannedStep, { expected: number; leftMs: number | undefined }>()
    const estimate = (step: PlannedStep): { expected: number; leftMs: number | undefined } => {
      const counts = countsOf(progress, step)
      const known = jobStates.reduce((sum, state) => sum + counts[state], 0)
      if (estimates.has(step)) return estimates.get(step)!
      // Stored before the recursion, which would otherwise never end where steps feed each other.
      estimates.set(step, { expected: known, leftMs: undefined })
      const feeders = feedersOf(step, this.#plan.steps)
      const expected = Math.max(
        known,
        this.#jobsToCome(step, feeders, (one) => estimate(one).expected - lostOf(countsOf(progress, one))),
      )
      // A step ends no sooner than those that feed it.
      const times = [this.#ownLeftMs(counts, expected), ...feeders.map((one) => estimate(one).leftMs)]
      const leftMs = times[0] === undefined ? undefined : Math.max(...times.map((ms) => ms ?? 0))
      return estimates.set(step, { expected, leftMs }).get(step)!
    }
    return this.#table((step) => {
      const counts = countsOf(progress, step)
      const { expected, leftMs } = estimate(step)
      const wait = step.definition.manual && counts.waiting > 0 ? `${counts.waiting} for a person` : ''
      const left = leftMs ? `${formatDuration(leftMs + 999)} left` : ''
      return [
        `${counts.done + lostOf(counts)} of ${expected}`,
        counted(counts.cached, 'reused'),
        counted(counts.failed, 'failed'),
        wait,
        left,
      ]
    })
  }

  summary(progress: Progress, { answered }: Lineage): string[] {
    return this.#table((step) => {
      const { done, cached = 0, failed, expired, incomplete } = countsOf(progress, step)
      const empty = done - (answered.get(step.name) ?? 0)
      const rare = [counted(expired, 'expired'), counted(incomplete, 'incomplete'), counted(empty, 'gave nothing')]
      return [`${done - cached} computed`, `${cached} reused`, `${failed} failed`, ...rare]
    })
  }

  /** A plain step gets a job for each input that it takes, and for each result of a step that feeds it. */
  #jobsToCome(
    { definition: { filters } }: PlannedStep,
    feeders: PlannedStep[],
    resultsOf: (step: PlannedStep) => number,
  ): number {
    if (!filters) return 0
    const direct = fits(filters[0]!, this.#plan.inputs.tags) ? this.#inputs : 0
    return feeders.reduce((sum, feeder) => sum + (feeder.fansOut ? 0 : resultsOf(feeder)), direct)
  }

  /** The time left at the step's pace so far, or nothing until it has a pace. */
  #ownLeftMs(counts: Counts, expected: number): number | undefined {
    const left = expected - counts.done - lostOf(counts)
    const computed = counts.done - (counts.cached ?? 0) + counts.failed
    if (computed + counts.held > 0 && !this.#starts.has(counts.name))
      this.#starts.set(counts.name, { at: performance.now(), computed })
    const start = this.#starts.get(counts.name)
    if (left === 0) return 0
    return start && computed > start.computed
      ? (left * (performance.now() - start.at)) / (computed - start.computed)
      : undefined
  }

  #table(partsOf: (step: PlannedStep) => string[]): string[] {
    const { steps } = this.#plan
    const width = Math.max(...steps.map(({ name }) => name.length))
    return steps.map((step) => `${`${step.name}:`.padEnd(width + 1)} ${partsOf(step).filter(Boolean).join(', ')}`)
  }
}

function countsOf({ groups }: Progress, { name }: PlannedStep): Counts {
  const none = { name, waiting: 0, held: 0, done: 0, failed: 0, expired: 0, incomplete: 0, unattended: false }
  return groups.find((group) => group.name === name) ?? none
}

function lostOf({ failed, expired }: Counts): number {
  return failed + expired
}

function counted(count: number | undefined, what: string): string {
  return count ? `${count} ${what}` : ''
}
