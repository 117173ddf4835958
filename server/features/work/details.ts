import { IndexSet } from '../../log/index-set.ts'
import type { JobDetail } from '../../log/stored-work.ts'

/**
 * What is known of a group's jobs beyond their states. A snapshot is encoded while commits go on, so it shares the
 * details, and each is copied before its first change afterwards.
 */
export class JobDetails {
  readonly #details: Map<number, JobDetail>
  #unshared = new IndexSet()

  constructor(saved: JobDetail[] = []) {
    this.#details = new Map(saved.map((detail) => [detail.job, detail]))
  }

  get(job: number): Readonly<JobDetail> | undefined {
    return this.#details.get(job)
  }

  all(): Iterable<Readonly<JobDetail>> {
    return this.#details.values()
  }

  /** The job's detail, for changing. It is made if there is none. */
  edit(job: number): JobDetail {
    const known = this.#details.get(job)
    if (!this.#unshared.add(job)) return known!
    const detail = known
      ? { ...known, inputs: [...known.inputs], slots: [...known.slots] }
      : { job, attempts: 0, lapsed: false, inputs: [], slots: [] }
    this.#details.set(job, detail)
    return detail
  }

  delete(job: number): void {
    this.#details.delete(job)
    this.#unshared.delete(job)
  }

  save(): JobDetail[] {
    this.#unshared = new IndexSet()
    return [...this.#details.values()]
  }
}
