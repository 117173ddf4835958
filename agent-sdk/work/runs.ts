import { checkFields } from '../../proto/names.ts'
import type { Cancellation, RunInfo, RunSettings } from '../../proto/runs.ts'
import type { Connection } from '../connection/connection.ts'
import { jsonBody, pathWith } from '../connection/paths.ts'
import type { ApiRequest } from '../transports/transport.ts'
import { indexOf, outgoingPost, type Parent, type PostInput } from '../write/outgoing.ts'
import type { Writer } from '../write/writer.ts'

/** A board's runs. To work in one, connect to its address: the board's URL plus `/runs/ID`. */
export class Runs {
  readonly #connection: Connection
  readonly #writer: Writer

  constructor(connection: Connection, writer: Writer) {
    this.#connection = connection
    this.#writer = writer
  }

  /** Writes a run's first message, and resolves to the run's id, which is that message's index. */
  async begin(post: PostInput = {}, settings: RunSettings = {}): Promise<number> {
    checkFields(settings, ['isolate', 'leaseMs', 'fresh'], "a run's settings")
    const messages = [outgoingPost(post, this.#connection.settings.name)]
    return (await this.#writer.write({ messages, begins: { ...settings } }))[0]!
  }

  /** What is unfinished in the run's own groups is cancelled. */
  async end(run: Parent): Promise<RunInfo> {
    await this.#writer.outbox.flush()
    return this.#connection.json(postRequest(this.#connection, `/v1/runs/${indexOf(run)}/end`))
  }

  async describe(run: Parent): Promise<RunInfo> {
    return this.#connection.json({ method: 'GET', path: `/v1/runs/${indexOf(run)}` })
  }

  /** Newest first: all, or with `open` only the open ones, and at most `limit`. `start` leaves out the runs with higher ids. */
  async list(options: { open?: boolean; limit?: number; start?: number } = {}): Promise<RunInfo[]> {
    checkFields(options, ['open', 'limit', 'start'], 'the options of list')
    const { open, limit = Number.POSITIVE_INFINITY } = options
    const found: RunInfo[] = []
    let page: { runs: RunInfo[]; more: boolean; next: number } | undefined
    do {
      const query = { open, start: page?.next ?? options.start, limit: Math.min(limit - found.length, 1000) }
      page = await this.#connection.json({ method: 'GET', path: pathWith('/v1/runs', query) })
      found.push(...page!.runs)
    } while (page!.more && found.length < limit)
    return found
  }
}

export function cancel(connection: Connection, message: Parent, options: { reason?: string }): Promise<Cancellation> {
  checkFields(options, ['reason'], 'the options of cancel')
  return connection.json(postRequest(connection, `/v1/messages/${indexOf(message)}/cancel`, options))
}

function postRequest({ settings }: Connection, path: string, body: object = {}): ApiRequest {
  return { method: 'POST', path, body: jsonBody({ ...body, source: settings.name }) }
}
