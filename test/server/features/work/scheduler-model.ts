// Who may go next in one group, by looking at every job each time. It shares no code with the server.
export class Model {
  now = 0
  controls = {}
  /** In the order of their ids. */
  jobs = []
  starts = []
  isPaused = false
  pausedUntil = 0

  inState(state) {
    return this.jobs.filter((job) => job.state === state)
  }

  laneOf(job) {
    return typeof this.controls.serial === 'object' ? job.lane : undefined
  }

  /** Ends the waiting jobs whose ttl has passed, and then those that a newer one displaces. */
  endWaiting() {
    for (const job of this.inState('waiting')) if (job.deadline <= this.now) job.state = 'expired'
    if (this.controls.order !== 'newest') return
    const waiting = this.inState('waiting')
    for (const job of waiting) {
      if (waiting.some((other) => other.id > job.id && this.laneOf(other) === this.laneOf(job))) job.state = 'skipped'
    }
  }

  /** The jobs that could start now, in any order. */
  eligible() {
    const { maxHeld = Infinity, rate, serial } = this.controls
    const recent = rate ? this.starts.filter((at) => at > this.now - rate.perMs).length : 0
    if (this.isPaused || this.now < this.pausedUntil) return []
    if (this.inState('held').length >= maxHeld || recent >= (rate?.jobs ?? Infinity)) return []
    const isAhead = (other, job) => other.state === 'held' || (other.state === 'waiting' && other.id < job.id)
    const isBlocked = (job) => this.jobs.some((other) => this.laneOf(other) === this.laneOf(job) && isAhead(other, job))
    return this.inState('waiting').filter((job) => job.notBefore <= this.now && !(serial && isBlocked(job)))
  }

  /** The jobs of which one must be next: one, or in a fair group the oldest of each run. */
  next() {
    const rankOf = ({ priority, isRetry }) => 2 * priority + Number(isRetry)
    const eligible = this.controls.manual ? [] : this.eligible()
    const best = eligible.filter((job) => rankOf(job) === Math.max(...eligible.map(rankOf)))
    if (this.controls.order !== 'fair') return best.slice(0, 1)
    return best.filter((job) => job === best.find(({ run }) => run === job.run))
  }

  start(job) {
    Object.assign(job, { state: 'held', isRetry: false, timeoutAt: this.now + (this.controls.timeoutMs ?? Infinity) })
    if (this.controls.rate) this.starts.push(this.now)
  }

  configure(controls) {
    // A group remembers only the starts that its rate at the time needs.
    for (const { rate } of [this.controls, controls]) this.starts = rate ? this.starts.slice(-rate.jobs) : []
    this.controls = controls
  }
}
