import { hasCode, quote, SlateboardError } from '../../proto/errors.ts'
import { checkFields, checkPathName } from '../../proto/names.ts'
import type { Completion, GroupInfo, IgnoredInput, JobInfo, JobState } from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'
import { jsonBody, pathWith } from '../connection/paths.ts'
import { warnOfUnknown } from '../connection/unknown-options.ts'
import { randomHex } from '../platform.ts'
import type { ApiRequest } from '../transports/transport.ts'
import { indexOf, outgoingPost, type Parent, type PostInput } from '../write/outgoing.ts'
import type { Writer } from '../write/writer.ts'

/** Looks after a board's work groups, from outside them. */
export class Groups {
  readonly #connection: Connection
  readonly #writer: Writer

  constructor(connection: Connection, writer: Writer) {
    this.#connection = connection
    this.#writer = writer
  }

  async list(): Promise<GroupInfo[]> {
    return (await this.#connection.json<{ groups: GroupInfo[] }>({ method: 'GET', path: '/v1/groups' })).groups
  }

  /** Declares a group without joining it. The definition is the body of PUT /v1/groups/{name}. */
  async declare(name: string, definition: object): Promise<GroupInfo> {
    return this.#connection.json({
      method: 'PUT',
      path: groupPath(name),
      body: jsonBody(definition),
    })
  }

  async describe(name: string): Promise<GroupInfo> {
    return this.#connection.json({ method: 'GET', path: groupPath(name) })
  }

  /**
   * The group's jobs in one state, oldest first. `under` keeps to those at or below a message, `run` to a run's, `start`
   * to the ids from there on, and `retrying` to the waiting or held jobs of which an attempt has failed.
   */
  async *jobs(
    name: string,
    state: JobState,
    options: { under?: Parent; run?: number; start?: number; retrying?: boolean } = {},
  ): AsyncGenerator<JobInfo> {
    warnOfUnknown(options, ['under', 'run', 'start', 'retrying'], 'the options of jobs')
    const { run, start = 0, retrying } = options
    const under = options.under === undefined ? undefined : indexOf(options.under)
    for (let page = { jobs: [] as JobInfo[], more: true, next: start }; page.more; ) {
      const path = pathWith(`${groupPath(name)}/jobs`, { state, under, run, retrying, start: page.next })
      page = await this.#connection.json({ method: 'GET', path })
      yield* page.jobs
    }
  }

  /** The inputs that the group's sets did not take, oldest first, each with the reason. */
  async *ignored(name: string, options: { under?: Parent } = {}): AsyncGenerator<IgnoredInput> {
    checkFields(options, ['under'], 'the options of ignored')
    const under = options.under === undefined ? undefined : indexOf(options.under)
    for (let page = { inputs: [] as IgnoredInput[], more: true, next: 0 }; page.more; ) {
      const path = pathWith(`${groupPath(name)}/ignored`, { under, start: page.next, limit: 1000 })
      page = await this.#connection.json({ method: 'GET', path })
      yield* page.inputs
    }
  }

  /** Makes failed jobs wait again: those with these ids, or all. Resolves to how many there were. */
  async retry(name: string, jobs?: readonly number[]): Promise<number> {
    return (await this.#connection.json<{ retried: number }>(groupRequest(name, 'retry', { jobs }))).retried
  }

  /** Forgets failed jobs: those with these ids, or all. Resolves to how many there were. */
  async dismiss(name: string, jobs?: readonly number[]): Promise<number> {
    return (await this.#connection.json<{ dismissed: number }>(groupRequest(name, 'dismiss', { jobs }))).dismissed
  }

  /** Lets no job start until `resume`. Those that are held go on. */
  async pause(name: string): Promise<GroupInfo> {
    return this.#connection.json(groupRequest(name, 'pause', {}))
  }

  async resume(name: string): Promise<GroupInfo> {
    return this.#connection.json(groupRequest(name, 'resume', {}))
  }

  /** Claims a waiting job by its id and completes it, as a person does. Resolves to the indexes of the replies. */
  async answer(name: string, job: Parent, replies: PostInput | readonly PostInput[] = []): Promise<number[]> {
    const connection = this.#connection
    const { name: source } = connection.settings
    const completes = { group: name, job: indexOf(job), claim: 0 }
    // Large payloads go first, so that the claim need not be renewed.
    const write = await this.#writer.upload({
      messages: [replies].flat().map((reply) => outgoingPost(reply, source)),
      completes,
    })
    const request = { job: completes.job, member: source, key: randomHex(16), leaseMs: 30_000 }
    const { claim } = await connection.json<{ claim?: number }>(groupRequest(name, 'claim', request))
    if (claim === undefined) {
      const causes =
        'It is no job of the group, is held or over, or is held back by a delay, a pause, a limit or its turn.'
      throw new SlateboardError('not_found', `Job ${completes.job} of ${quote(name)} cannot be answered now. ${causes}`)
    }
    try {
      return await this.#writer.outbox.send({ ...write, completes: { ...completes, claim } })
    } catch (error) {
      await connection.request(groupRequest(name, 'release', { claim }), 0).catch(() => {})
      throw error
    }
  }

  /** @internal Completes a job that is held under this claim. */
  complete(completes: Completion, reply?: PostInput): Promise<number[]> {
    return this.#writer.write({
      messages: reply ? [outgoingPost(reply, this.#connection.settings.name)] : [],
      completes,
    })
  }

  /** Deletes a group with its jobs, and stops its workers. Resolves to false if it was not there. */
  async delete(name: string): Promise<boolean> {
    try {
      await this.#connection.request({ method: 'DELETE', path: groupPath(name) })
      return true
    } catch (error) {
      if (hasCode(error, 'unknown_group')) return false
      throw error
    }
  }
}

export function groupPath(name: string): string {
  checkPathName(name, "a group's name")
  return `/v1/groups/${encodeURIComponent(name)}`
}

export function groupRequest(name: string, action: string, body: object): ApiRequest {
  return { method: 'POST', path: `${groupPath(name)}/${action}`, body: jsonBody(body) }
}
