// Counts and times jobs for the metrics, as their messages land. Nothing here is stored, and no decision depends on it.
import { formatCount } from '../../../display/amounts.ts'
import { quote } from '../../../proto/errors.ts'
import { fullNameOf, splitFullName } from '../../../proto/group-names.ts'
import { failureCodes, type Work } from '../../../proto/work-events.ts'
import { Histogram } from '../../base/histogram.ts'
import { SparseLog } from '../../base/sparse-log.ts'
import type { Log } from '../../log/log.ts'
import type { Groups } from './groups.ts'

/** For all the groups of one name, in whichever runs. */
export interface JobTally {
  label: string
  done: number
  failed: number
  failedAttempts: number
  /** The failed jobs that retention has taken. */
  forgotten: number
  waitSeconds: Histogram
  runSeconds: Histogram
}

const bounds = [0.01, 0.1, 0.5, 1, 5, 15, 60, 300, 900, 3600, 14_400, 86_400]
/** Further names share one tally. */
const mostNames = 200
/** A time is measured from a message, which may have to be read from the backend. */
const mostReads = 1000

export class JobStatistics {
  readonly #log: Log
  readonly #groups: Groups
  readonly #tallies = new Map<string, JobTally>()
  #reads = 0

  constructor(log: Log, groups: Groups) {
    this.#log = log
    this.#groups = groups
    const warnings = new SparseLog(log.logger)
    log.onApply(({ commit: { time, notes }, messages }) => {
      if (notes?.importStep) return
      for (const { work } of messages) if (work?.group) this.#note(work, time)
      for (const [name, count] of notes?.trimTo === undefined ? [] : groups.lastForgotten) {
        this.of(name).forgotten += count
        warnings.warn(
          `Retention has removed ${formatCount(count, 'failed job')} of the group ${quote(name)}. keepFailed would keep them.`,
        )
      }
    })
  }

  all(): JobTally[] {
    return [...this.#tallies.values()]
  }

  of(fullName: string): JobTally {
    const { group } = splitFullName(fullName)
    const label = this.#tallies.has(group) || this.#tallies.size < mostNames ? group : '(other)'
    if (!this.#tallies.has(label)) {
      const times = { waitSeconds: new Histogram(bounds), runSeconds: new Histogram(bounds) }
      this.#tallies.set(label, { label, done: 0, failed: 0, failedAttempts: 0, forgotten: 0, ...times })
    }
    return this.#tallies.get(label)!
  }

  #note(work: Work, time: number): void {
    const { event, jobs, claim, attempt, error } = work
    const tally = this.of(work.group)
    if (event === 'claimed') {
      // The jobs of one claim are next to each other in their queue, so the middle one stands for them all.
      const group = this.#groups.get(fullNameOf(work))
      const fresh = jobs.filter((job) => group?.attemptOf(job) === 1)
      if (fresh.length > 0)
        this.#time(tally.waitSeconds, group!.lastInputOf(fresh[fresh.length >> 1]!), time, fresh.length)
    }
    if (event === 'done') tally.done += jobs.length
    if (event === 'failed' && error?.code !== failureCodes.cancelled) tally.failed += jobs.length
    if (attempt !== undefined && (event === 'failed' || event === 'postponed')) tally.failedAttempts += jobs.length
    if (claim !== undefined && event !== 'released') this.#time(tally.runSeconds, claim, time, jobs.length)
  }

  #time(histogram: Histogram, since: number, time: number, jobs: number): void {
    if (this.#reads >= mostReads) return
    this.#reads++
    this.#log
      .entry(since)
      .then(({ message }) => histogram.observe(Math.max(0, time - message.timeRecv) / 1000, jobs))
      .catch(() => {})
      .finally(() => this.#reads--)
  }
}
