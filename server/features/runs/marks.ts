// A cancel marks a message and what is below it in the same run. Each later message takes its mark from its parents,
// so only the cancel itself has to search.
import type { Message } from '../../../proto/message.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import { lookupKey } from '../../log/lookup-keys.ts'
import type { Queries } from '../../query/queries.ts'

/** `isMarked` tells of the messages in this one's run. A set's reply goes by its `per` message, not by its inputs. */
export function inheritsMark({ job, replyingTo }: Message, isMarked: (index: number) => boolean): boolean {
  return job ? isMarked(job.id) : replyingTo.some(isMarked)
}

/** The search for what a cancel marks. Each call goes on from where the last one stopped. */
export class MarkSearch {
  readonly marks = new IndexSet()
  readonly run: number | undefined
  readonly #queries: Queries
  readonly #root: number
  #end: number

  constructor(queries: Queries, root: number, run: number | undefined) {
    this.#queries = queries
    this.#root = root
    this.run = run
    this.#end = root + 1
    this.marks.add(root)
  }

  /** How many messages of the log it has not covered. */
  get lag(): number {
    return this.#queries.log.len - this.#end
  }

  async advance(inChange = false): Promise<void> {
    const { log } = this.#queries
    const end = log.len
    const family = this.#queries.descendantsOf(this.#root)
    await family.extendTo(end, inChange)
    const isMarked = (index: number): boolean => this.marks.has(index)
    for await (const entries of log.readAll(family.indexes.slice({ start: this.#end, end }))) {
      for (const { index, message } of entries) {
        if (message.run === this.run && inheritsMark(message, isMarked)) this.marks.add(index)
      }
      if (!inChange) await yieldToEventLoop()
    }
    this.#end = end
  }
}

/** The search for all of a run's messages. Each call goes on from where the last one stopped. */
export class RunSearch {
  readonly marks = new IndexSet()
  readonly #log: Log
  readonly #run: number
  #end: number

  constructor(log: Log, run: number) {
    this.#log = log
    this.#run = run
    this.#end = run
  }

  async advance(): Promise<void> {
    const span = { start: Math.max(this.#end, this.#log.first), end: this.#log.len }
    for (const index of await this.#log.findAll([lookupKey.run(this.#run)], span)) this.marks.add(index)
    this.#end = span.end
  }
}
