import type { Write } from '../../proto/bodies.ts'
import { checkWrite } from '../../proto/check.ts'
import { payloadsOf } from '../../proto/payload.ts'
import { payloadsToSpill } from '../../proto/replies.ts'
import type { Connection } from '../connection/connection.ts'
import { Outbox } from './outbox.ts'
import { needsUpload, type Persist, Uploads } from './uploads.ts'

/** The way of every write: it is checked, its large payloads are uploaded, and the outbox sends it. */
export class Writer {
  readonly outbox: Outbox
  readonly #uploads: Uploads
  readonly #connection: Connection

  constructor(connection: Connection) {
    this.#connection = connection
    this.outbox = new Outbox(connection)
    this.#uploads = new Uploads(connection)
  }

  /** The write lands after those before it, and before those after it. With `checking`, it is made only if that resolves. */
  write(write: Write, checking?: Promise<unknown>): Promise<number[]> {
    this.#prepare(write)
    if (!checking && !hasUploads(write)) return this.outbox.send(write)
    const cost = write.messages.flatMap(payloadsOf).reduce((sum, { bytes }) => sum + (bytes?.length ?? 0), 0)
    const complete = async (): Promise<Write> => (await Promise.all([this.#uploads.complete(write), checking]))[0]
    return this.outbox.sendLater(complete, cost)
  }

  /** For a job's replies. It checks and uploads without taking a place in line, so a large one holds up no other job's. */
  async upload(write: Write, persist: Persist = (attempt) => attempt()): Promise<Write> {
    const job = { id: write.completes!.job, persist }
    this.#prepare(write)
    const linked = hasUploads(write) ? await this.#uploads.complete(write, job) : write
    if (linked.messages.length < 2) return linked
    const { maxWriteBytes, maxBodyBytes } = this.#connection.sizes
    const spilled = payloadsToSpill(linked.messages, Math.min(maxWriteBytes, maxBodyBytes))
    return spilled.size > 0 ? this.#uploads.complete(linked, job, spilled) : linked
  }

  #prepare(write: Write): void {
    const { isOld, tracing } = this.#connection
    checkWrite(write)
    const field = isOld && newFieldOf(write)
    if (field) this.#connection.checkNew(field)
    const traceparent = isOld ? undefined : tracing?.current()
    if (traceparent) for (const message of write.messages) if (message.post) message.traceparent ??= traceparent
  }
}

function hasUploads({ messages }: Write): boolean {
  return messages.some((message) => payloadsOf(message).some(needsUpload))
}

/** Something in the write that format 1 does not have. */
function newFieldOf({ messages, reports, begins, opens, unless }: Write): string | undefined {
  if (messages.some(({ createAgent }) => createAgent?.spec?.version !== undefined)) return 'a version'
  if (messages.some(({ traceparent }) => traceparent !== undefined)) return 'traceparent'
  if (opens) return 'a batch'
  if (reports) return 'a report'
  if (begins || unless?.filter?.run !== undefined || messages.some(({ hello }) => hello?.knowsRuns)) return 'a run'
  return (['priority', 'delayMs'] as const).find((field) => messages.some(({ post }) => post?.[field] !== undefined))
}
