// Renews leases from another thread while a handler keeps the event loop from doing so. The two threads share a table
// of claims, so covering one costs no message.
import { Worker as Thread } from 'node:worker_threads'
import { boardHeader } from '../../proto/bodies.ts'
import type { Claim } from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'
import { groupPath } from './groups.ts'
import { columns, type Registration, renewWhileBlocked } from './standby-thread.ts'

/** An endless loop must lose its job. Without a `timeoutMs`, it does after this many leases. */
const mostBlockedLeases = 10
const mostRows = 4096

export interface StandbySlot {
  /** The event loop is running, and renews by itself. */
  beat(): void
  free(): void
}

/** One for the process. It starts with the first claim, and never keeps the process alive. */
let thread: Thread | undefined
let lastId = 0

export function standbyFor(connection: Connection, group: string, mostClaims: number): Standby {
  return new Standby(connection, group, mostClaims)
}

/** The standby of one worker. */
export class Standby {
  readonly #connection: Connection
  readonly #group: string
  readonly #id = ++lastId
  readonly #table: Float64Array
  readonly #freeRows: number[]
  #isRegistered = false

  constructor(connection: Connection, group: string, mostClaims: number) {
    const rows = Math.min(mostClaims, mostRows)
    this.#connection = connection
    this.#group = group
    this.#table = new Float64Array(new SharedArrayBuffer(rows * columns.count * Float64Array.BYTES_PER_ELEMENT))
    this.#freeRows = Array.from({ length: rows }, (_, row) => row * columns.count)
  }

  cover({ claim, leaseMs, timeoutMs }: Claim): StandbySlot | undefined {
    if (!this.#isRegistered) this.#register(leaseMs)
    const table = this.#table
    const row = this.#freeRows.pop()
    if (row === undefined) return undefined
    const beat = (): void => {
      table[row + columns.beatAt] = Number(process.hrtime.bigint()) / 1e6
    }
    beat()
    table[row + columns.claim] = claim!
    table[row + columns.mostBlockedMs] = timeoutMs ?? mostBlockedLeases * leaseMs
    // This marks the row as used, so it is written last.
    table[row + columns.leaseMs] = leaseMs
    return {
      beat,
      free: () => {
        table[row + columns.leaseMs] = 0
        this.#freeRows.push(row)
      },
    }
  }

  end(): void {
    if (this.#isRegistered) thread?.postMessage({ id: this.#id })
  }

  #register(leaseMs: number): void {
    this.#isRegistered = true
    const { settings, board } = this.#connection
    const servers = settings.servers.map(({ url, token, ca }) => ({
      url: `${url.replace(/^ws/, 'http')}${groupPath(this.#group)}/renew`,
      headers: { [boardHeader]: board, ...(token && { authorization: `Bearer ${token}` }) },
      ca,
    }))
    const registration: Registration = { table: this.#table, servers, everyMs: Math.min(leaseMs / 8, 1000) }
    try {
      thread ??= startThread()
      thread.postMessage({ id: this.#id, registration })
    } catch (error) {
      warn(error)
    }
  }
}

/** Its code is passed as text, so that it needs no file, and works from a bundle too. */
function startThread(): Thread {
  const code = `(${renewWhileBlocked})(require, ${JSON.stringify(columns)})`
  const started = new Thread(code, { eval: true, execArgv: [] }).on('error', warn)
  started.unref()
  return started
}

function warn(error: unknown): void {
  process.emitWarning(`A handler that blocks the event loop may lose its job, since no thread could run: ${error}`)
}
