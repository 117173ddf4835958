import type { From } from '../../proto/bodies.ts'
import { invalid, SlateboardError } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'
import { checkFields } from '../../proto/names.ts'
import type { Connection } from '../connection/connection.ts'
import { abortWith } from '../connection/pause.ts'
import { Message } from './message.ts'
import type { Now } from './now.ts'
import { PageReader } from './page-reader.ts'

export interface ListenOptions<M = Message> {
  /** The first index (negative counts from the end), `first` or `now`. The default is the moment of the call. */
  from?: From
  /** Passes over the messages for which this is false. It runs in the agent. */
  where?: (message: M) => unknown
  /** Ends the subscription, without an error. */
  signal?: AbortSignal
}

/**
 * The matching messages, in order, with no gap or repeat across reconnects. It connects when it is first read, and
 * takes a page only when the last one is used up, so one that nobody reads holds next to nothing.
 */
export class Subscription<M extends Message = Message> implements AsyncIterableIterator<M>, AsyncDisposable {
  /** Resolves once the starting point is fixed. Whatever anyone writes after that is heard. */
  readonly ready: Promise<void>
  readonly #connection: Connection
  readonly #where: ListenOptions<M>['where']
  readonly #ending = new AbortController()
  readonly #pages: AsyncGenerator<PageReader>
  #page: PageReader | undefined
  #refilling: Promise<void> | undefined

  constructor(connection: Connection, filters: Filter[], options: ListenOptions<M>, now: Now) {
    checkFields(options, ['from', 'where', 'signal'], 'the options of a subscription')
    const { from = 'now', where, signal } = options
    if (from !== 'now' && from !== 'first' && !Number.isSafeInteger(from)) {
      throw invalid('from must be an index, "first" or "now".')
    }
    connection.closed.throwIfAborted()
    if (filters.some(({ run }) => run !== undefined)) connection.checkNew('the filter run')
    this.#connection = connection
    this.#where = where
    const start = from === 'now' ? now() : from !== 'first' && from < 0 ? now(-from) : Promise.resolve(from)
    this.ready = start.then(() => {})
    // A reader gets the error from the subscription, and need not also await this.
    this.ready.catch(() => {})
    this.#pages = follow(connection, filters, start, this.#ending, signal)
    this.#ending.signal.addEventListener('abort', () => {
      this.#page = undefined
    })
    if (signal?.aborted) this.#ending.abort()
  }

  next(): Promise<IteratorResult<M, undefined>> {
    // Nearly every call ends here, without the cost of an async function. Whatever ends the subscription drops its page.
    if (!this.#page?.left || this.#where) return this.#awaitNext()
    return Promise.resolve({ done: false, value: new Message(this.#page.take(), this.#connection) as M })
  }

  async #awaitNext(): Promise<IteratorResult<M, undefined>> {
    while (!this.#ending.signal.aborted) {
      if (this.#page?.left) {
        const value = new Message(this.#page.take(), this.#connection) as M
        if (!this.#where || (await this.#passes(value))) return { done: false, value }
      } else {
        this.#refilling ??= this.#refill()
        await this.#refilling
      }
    }
    return this.return()
  }

  /** Ends the subscription, as `break` does. */
  async return(): Promise<IteratorResult<M, undefined>> {
    this.#ending.abort()
    this.#pages.return(undefined).catch(() => {})
    return { done: true, value: undefined }
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return()
  }

  /** If `where` throws, this ends the subscription, because `for await` does not call `return` when `next` throws. */
  async #passes(message: M): Promise<unknown> {
    try {
      return await this.#where!(message)
    } catch (error) {
      await this.return()
      throw error
    }
  }

  async #refill(): Promise<void> {
    try {
      const { done, value } = await this.#pages.next()
      if (done) this.#ending.abort()
      else if (!this.#ending.signal.aborted) this.#page = value
    } finally {
      this.#refilling = undefined
    }
  }
}

/** Yields the pages that have messages, reconnecting for ever, until `ending`, the signal or the agent ends it. */
async function* follow(
  connection: Connection,
  filters: Filter[],
  start: Promise<From>,
  ending: AbortController,
  userSignal: AbortSignal | undefined,
): AsyncGenerator<PageReader> {
  const { signal } = ending
  const releases = [abortWith(ending, userSignal), abortWith(ending, connection.closed)]
  const ended = new Promise<From>((resolve) => signal.addEventListener('abort', () => resolve('now')))
  try {
    let from = signal.aborted ? 'now' : await Promise.race([start, ended])
    for (let failures = 0; !signal.aborted; ) {
      const { server } = connection
      try {
        for await (const bytes of server.transport.subscribe({ filters, from, signal })) {
          const page = new PageReader(bytes)
          connection.reached(server)
          failures = 0
          from = page.next
          if (page.left > 0) yield page
        }
        throw new SlateboardError('unavailable', `${server.url} ended the stream.`)
      } catch (error) {
        if (!signal.aborted) await connection.recover(server, error, ++failures, signal)
      }
    }
  } catch (error) {
    if (!signal.aborted) throw error
  } finally {
    for (const release of releases) release()
  }
}
