import {
  type ClientSession,
  type ClusterTime,
  type Collection,
  type Document,
  MongoClient,
  MongoServerError,
  MongoServerSelectionError,
  ServerType,
  type Timestamp,
  type WriteConcernSettings,
} from 'mongodb'
import { invalid, messageOf, SlateboardError } from '../../../proto/errors.ts'
import { inTime } from '../../base/in-time.ts'
import { Stalls } from './stalls.ts'
import type { MongoSpec } from './url.ts'

const serverCodes = { atlas: 8000, duplicateKey: 11_000, outOfDiskSpace: 14_031 }
/** In place of MongoDB's own words, which can hold the whole command. */
const advice = new Map<unknown, string>([
  [13, 'it needs a user with the role readWrite on the database'],
  [18, 'it refused the user name or password. Check them, and authSource'],
])
/** The driver may go on taking the server for a member of its replica set, until it connects anew. */
const hasLeftItsSet = /without replication enabled|Transaction numbers are only allowed/
const closeMs = 1000
/** Asked for a majority, a standalone MongoDB 8 answers before the write is in its journal, even with `journal`. */
const standaloneConcern = { writeConcern: { w: 1, journal: true } }

interface RunOptions {
  session: ClientSession
  writeConcern?: WriteConcernSettings
}

/** A client of the board's database. Whatever goes wrong comes out as our own error. */
export class Database {
  readonly spec: MongoSpec
  readonly #client: MongoClient
  readonly #stalls: Stalls
  #operationTime: Timestamp | undefined
  #clusterTime: ClusterTime | undefined
  #closed = false
  #isStandalone = false
  /** True at the start too, so that the kind of server is known before anything is written. */
  #isLost = true
  #reconnecting: Promise<void> | undefined

  constructor(spec: MongoSpec) {
    this.spec = spec
    try {
      this.#client = new MongoClient(spec.url, { promoteBuffers: true })
    } catch (error) {
      throw invalid(`The MongoDB URL cannot be used: ${this.#reasonOf(error)}.`)
    }
    this.#stalls = new Stalls(this.#client, () => {
      this.#isLost = true
    })
    this.#client.on('serverDescriptionChanged', ({ newDescription: { type } }) => {
      if (type !== ServerType.Unknown) this.#isStandalone = type === ServerType.Standalone
      if (this.#isStandalone) this.#forgetTimes()
    })
  }

  get isStandalone(): boolean {
    return this.#isStandalone
  }

  get poolSize(): number {
    return this.#client.options.maxPoolSize || Number.POSITIVE_INFINITY
  }

  stats(more: Document = {}): Promise<Record<string, number | undefined>> {
    return this.run(() => this.#client.db(this.spec.database).command({ dbStats: 1, ...more }))
  }

  /** The board's collection, or one of those beside it. */
  collection<T extends Document>(suffix = ''): Collection<T> {
    return this.#client.db(this.spec.database).collection<T>(this.spec.collection + suffix)
  }

  /**
   * Runs operations, one after another, in a session that continues from all earlier ones. A majority read by itself may
   * be stale, as on a primary that has just been elected, and the log would seem to have shrunk. In a causally
   * consistent session it waits until it has all that this server has seen.
   */
  async run<T>(work: (options: RunOptions) => Promise<T>): Promise<T> {
    if (this.#isLost && !this.#closed) await this.#reconnect()
    // The driver would connect again.
    if (this.#closed) throw new SlateboardError('unavailable', 'The server is stopping.')
    const session = this.#client.startSession({ causalConsistency: true })
    try {
      if (this.#clusterTime) session.advanceClusterTime(this.#clusterTime)
      if (this.#operationTime) session.advanceOperationTime(this.#operationTime)
      return await this.#stalls.guard(work({ session, ...(this.#isStandalone && standaloneConcern) }))
    } catch (error) {
      this.#isLost ||= error instanceof MongoServerSelectionError || hasLeftItsSet.test(messageOf(error))
      throw error instanceof SlateboardError ? error : this.#explain(error)
    } finally {
      const { operationTime, clusterTime } = session
      if (operationTime && !this.#isStandalone && !this.#operationTime?.greaterThan(operationTime)) {
        this.#operationTime = operationTime
        this.#clusterTime = clusterTime
      }
      await session.endSession()
    }
  }

  async close(): Promise<void> {
    if (this.#closed) return
    this.#closed = true
    this.#stalls.failAll('the server is stopping')
    // The driver says goodbye to the server, which may be silent.
    await inTime(this.#client.close(), closeMs)
  }

  /** The driver's monitor can hang for good when a connection is cut under it, and then no server is ever found again. */
  #reconnect(): Promise<void> {
    this.#reconnecting ??= (async () => {
      try {
        this.#stalls.failAll('its connections were lost')
        await this.#client.close()
        if (!this.#closed) await this.#client.connect()
        if (this.#closed) await this.#client.close()
        this.#isLost = false
      } catch (error) {
        throw this.#explain(error)
      } finally {
        this.#reconnecting = undefined
      }
    })()
    return this.#reconnecting
  }

  /** A server that was restarted without its replica set refuses every command that names a time of that set. */
  #forgetTimes(): void {
    this.#operationTime = undefined
    this.#clusterTime = undefined
    // The driver writes a session's time into the read concern that all of the client's commands share.
    Reflect.deleteProperty(this.#client.readConcern ?? {}, 'afterClusterTime')
  }

  #explain(error: unknown): SlateboardError {
    const where = `MongoDB at ${this.spec.description}`
    const code = error instanceof MongoServerError ? error.code : undefined
    // Atlas has one code for all its refusals.
    if (code === serverCodes.outOfDiskSpace || (code === serverCodes.atlas && /space quota/.test(messageOf(error)))) {
      return new SlateboardError('storage_full', `${where} is full. Give it more room, or set retention.`)
    }
    return new SlateboardError('unavailable', `${where} cannot be used: ${advice.get(code) ?? this.#reasonOf(error)}.`)
  }

  #reasonOf(error: unknown): string {
    const line = messageOf(error).split('\n')[0]!.replace(/\.$/, '')
    return this.spec.secrets.reduce((text, secret) => text.replaceAll(secret, '***'), line)
  }
}

/** Whether the document went in. False if a unique key is taken. */
export async function inserted(insert: Promise<unknown>): Promise<boolean> {
  try {
    await insert
    return true
  } catch (error) {
    if (error instanceof MongoServerError && error.code === serverCodes.duplicateKey) return false
    throw error
  }
}
