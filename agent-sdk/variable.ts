import type { NdArray } from '../npy/index.ts'
import type { Page } from '../proto/bodies.ts'
import { type Bytes, toBase64 } from '../proto/bytes.ts'
import { codecs } from '../proto/codec.ts'
import { hasCode, invalid, quote } from '../proto/errors.ts'
import { type Filter, matchesFields, normalFilter } from '../proto/filter.ts'
import { type Variable as Fields, newMessage, type StoredMessage, type VariableType } from '../proto/message.ts'
import { checkFields, checkWholeNumber } from '../proto/names.ts'
import { mediaTypes } from '../proto/payload.ts'
import { type Assignment, checkVariable } from '../proto/variables.ts'
import type { Connection } from './connection/connection.ts'
import { pathWith, wantsProtobuf } from './connection/paths.ts'
import { abortWith, backoffMs, pause } from './connection/pause.ts'
import { Payload } from './read/payload.ts'
import { slicePages } from './read/reads.ts'
import { checkSchema, type Schema } from './read/schema.ts'
import { Subscription } from './read/subscription.ts'
import { readChecked, readValue } from './read/value.ts'
import { type Content, type OutgoingPayload, payloadOf } from './write/content.ts'
import { jsonPayload } from './write/json.ts'
import type { Writer } from './write/writer.ts'

/** What a variable of each type holds. */
export interface VariableValues {
  integer: number
  number: number
  string: string
  bytes: Bytes
  'integer[]': number[]
  'number[]': number[]
  'string[]': string[]
  'bytes[]': Bytes[]
  array: NdArray
  json: unknown
}

export interface Versioned<T> {
  value: T
  /** The index of the message that set it. */
  version: number
}

/** A deletion has no value. */
export type Change<T> = Versioned<T | undefined> & { source: string; deleted: boolean }

export interface VariableInfo {
  name: string
  type: VariableType | undefined
  version: number
  source: string
  value: Payload
  /** When it was set. */
  timeRecv: Date
}

export interface SetOptions {
  /** Refuses with `version_conflict` unless this is the version. `null` means that the variable must not exist. */
  ifVersion?: number | null
  /** A second write with the same source and key changes nothing, and gives the first one's version. */
  key?: string
}

export interface WatchOptions {
  /** Only this writer's values. */
  source?: string
  /** Only the values of writers other than this one, such as `agent.name`. */
  notSource?: string
  signal?: AbortSignal
}

/** A named value that all agents share. It is read as a `T`, and set from an `Input`. Its writes are in order with the agent's others. */
export class Variable<T = unknown, Input = T> {
  readonly name: string
  readonly #type: Fields['type']
  readonly #schema: Schema<unknown, T> | undefined
  readonly #connection: Connection
  readonly #writer: Writer

  constructor(
    connection: Connection,
    writer: Writer,
    name: string,
    options: { type?: VariableType; schema?: Schema<unknown, T> },
  ) {
    checkFields(options, ['type', 'schema'], "a variable's options")
    if (options.schema !== undefined) checkSchema(options.schema)
    this.#schema = options.schema
    this.name = name
    this.#type = options.type ?? ''
    this.#connection = connection
    this.#writer = writer
    checkVariable({ name, type: this.#type, deleted: true })
  }

  async get(): Promise<Versioned<T> | undefined> {
    const [current] = (await pageOf(this.#connection, { name: this.name })).messages
    return current && { value: (await this.#changeOf(current)).value as T, version: current.index }
  }

  /** Resolves to the new version. */
  async set(value: Input, options: SetOptions = {}): Promise<number> {
    if (value === undefined) throw invalid('A variable cannot be set to undefined. Delete it, or set it to null.')
    const fields = { value: payloadOfValue(value) }
    return this.#assign(fields, options, this.#schema && this.#asRead(value))
  }

  /**
   * Sets what `change` makes of the current value. If another writer gets in between, `change` runs again.
   * With a `key` that this source has used, it changes nothing, and resolves to what that write set.
   */
  async update(
    change: (value: T | undefined) => Input | Promise<Input>,
    options: { signal?: AbortSignal; key?: string } = {},
  ): Promise<Versioned<T>> {
    if (typeof change !== 'function') throw invalid('update takes a function from the old value to the new.')
    checkFields(options, ['signal', 'key'], 'the options of update')
    const { signal, key } = options
    for (let conflicts = 0; ; conflicts++) {
      signal?.throwIfAborted()
      const current = await this.get()
      const value = await change(current?.value)
      try {
        const version = await this.set(value, { ifVersion: current?.version ?? null, key })
        return { value: await this.#asRead(value), version }
      } catch (error) {
        const earlier = hasCode(error, 'key_conflict') && (await this.#setUnder(key!))
        if (earlier) return earlier
        if (!hasCode(error, 'version_conflict')) throw error
        await pause((Math.random() * backoffMs(conflicts)) / 8, signal)
      }
    }
  }

  /** Resolves to false if there was no such variable. */
  async delete(options: SetOptions = {}): Promise<boolean> {
    try {
      await this.#assign({ type: '', deleted: true }, options)
      return true
    } catch (error) {
      if (hasCode(error, 'not_found')) return false
      throw error
    }
  }

  /** The value at the call, if there is one, and then every change, with no gap. */
  watch(options: WatchOptions = {}): AsyncIterableIterator<Change<T>> {
    checkFields(options, ['source', 'notSource', 'signal'], 'the options of watch')
    const { signal, ...writers } = options
    const filter = normalFilter({ ...writers, variable: this.name })
    const ending = new AbortController()
    const current = pageOf(this.#connection, { name: this.name }, ending.signal, Number.POSITIVE_INFINITY)
    current.catch(() => {})
    const changes = this.#follow(current, filter, ending, signal)
    return {
      next: () => changes.next(),
      // A generator's own `return` waits behind a pending `next`, which would last until the next change.
      return() {
        ending.abort()
        return changes.return(undefined)
      },
      [Symbol.asyncIterator]() {
        return this
      },
    }
  }

  async *#follow(
    current: Promise<Page>,
    filter: Filter,
    ending: AbortController,
    userSignal?: AbortSignal,
  ): AsyncGenerator<Change<T>> {
    const { signal } = ending
    const release = abortWith(ending, userSignal)
    try {
      const { messages, next } = await current
      if (messages[0] && matchesFields(filter, messages[0]) && !signal.aborted) yield await this.#changeOf(messages[0])
      for await (const { raw } of new Subscription(this.#connection, [filter], { signal }, async () => next)) {
        yield await this.#changeOf(raw)
      }
    } catch (error) {
      if (!signal.aborted && !this.#connection.closed.aborted) throw error
    } finally {
      release()
    }
  }

  async #assign(fields: Partial<Fields>, options: SetOptions, checking?: Promise<unknown>): Promise<number> {
    checking?.catch(() => {})
    checkFields(options, ['ifVersion', 'key'], "the options of a variable's write")
    const { ifVersion, key = '' } = options
    if (ifVersion !== undefined && ifVersion !== null) checkWholeNumber(ifVersion, 'ifVersion')
    const assigns: Assignment = ifVersion === null ? { ifExists: false } : { ifVersion }
    const variable = { name: this.name, type: this.#type, ...fields }
    const message = newMessage({ source: this.#connection.settings.name, timeSent: Date.now(), key, variable })
    return (await this.#writer.write({ messages: [message], assigns }, checking))[0]!
  }

  /** The value as its readers will get it. JSON turns a date into text, and the schema must take that. */
  async #asRead(value: Input): Promise<T> {
    if (!this.#schema) return value as unknown as T
    const payload = payloadOfValue(value)
    if (payload?.stream) throw invalid('A variable with a schema cannot be set from a stream.')
    return readChecked(new Payload(payload, this.#connection), this.#schema, `The new value of ${quote(this.name)}`)
  }

  /** What this source set under the key, if that was this variable. */
  async #setUnder(key: string): Promise<Versioned<T> | undefined> {
    const filter = { variable: this.name, source: this.#connection.settings.name }
    for await (const page of slicePages(this.#connection, undefined, undefined, { filter, order: 'desc' })) {
      const found = page.find((message) => message.key === key)
      if (found) return { value: (await this.#changeOf(found.raw)).value as T, version: found.index }
    }
    return undefined
  }

  async #changeOf({ index, source, variable }: StoredMessage): Promise<Change<T>> {
    const payload = new Payload(variable!.value, this.#connection)
    const what = `Version ${index} of ${quote(this.name)}`
    const value = (await (this.#schema && payload.exists
      ? readChecked(payload, this.#schema, what)
      : readValue(payload))) as T
    return { value, version: index, source, deleted: Boolean(variable!.deleted) }
  }
}

/** Every variable, by name, or just the one that is named. */
export async function listVariables(connection: Connection, only?: string): Promise<VariableInfo[]> {
  // A variable that is set between two requests appears on both pages, so the later one replaces the earlier.
  const found = new Map<string, VariableInfo>()
  for (let page: Page = { messages: [], more: true, next: 0 }; page.more; ) {
    page = await pageOf(connection, { name: only, start: page.next })
    for (const { index, source, timeRecv, variable } of page.messages) {
      const { name, type, value } = variable!
      found.set(name, {
        name,
        type: type || undefined,
        version: index,
        source,
        value: new Payload(value, connection),
        timeRecv: new Date(timeRecv),
      })
    }
  }
  return [...found.keys()].sort().map((name) => found.get(name)!)
}

async function pageOf(
  connection: Connection,
  query: { name?: string; start?: number },
  signal?: AbortSignal,
  retryMs?: number,
): Promise<Page> {
  const request = { method: 'GET', path: pathWith('/v1/variables', query), headers: wantsProtobuf, signal } as const
  return codecs.page.decode(await connection.request(request, retryMs))
}

function payloadOfValue(value: unknown): OutgoingPayload | undefined {
  const isBytesList = Array.isArray(value) && value.length > 0 && value.every((item) => item instanceof Uint8Array)
  if (!isBytesList) return payloadOf(value as Content)
  return jsonPayload(
    value.map((bytes) => toBase64(bytes)),
    mediaTypes.bytesList,
  )
}
