import { hasCode } from '../../proto/errors.ts'
import { checkPathName } from '../../proto/names.ts'
import type { GroupInfo, JobInfo, JobState } from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'
import { pathWith } from '../connection/paths.ts'
import type { ApiRequest } from '../transports/transport.ts'
import { indexOf, type Parent } from '../write/outgoing.ts'

/** Looks after a board's work groups, from outside them. */
export class Groups {
  readonly #connection: Connection

  constructor(connection: Connection) {
    this.#connection = connection
  }

  async list(): Promise<GroupInfo[]> {
    return (await this.#connection.json<{ groups: GroupInfo[] }>({ method: 'GET', path: '/v1/groups' })).groups
  }

  async describe(name: string): Promise<GroupInfo> {
    return this.#connection.json({ method: 'GET', path: groupPath(name) })
  }

  /** The group's jobs in one state, oldest first. `under` keeps to those at or below a message. */
  async *jobs(name: string, state: JobState, options: { under?: Parent } = {}): AsyncGenerator<JobInfo> {
    const under = options.under === undefined ? undefined : indexOf(options.under)
    for (let page = { jobs: [] as JobInfo[], more: true, next: 0 }; page.more; ) {
      const path = pathWith(`${groupPath(name)}/jobs`, { state, under, start: page.next })
      page = await this.#connection.json({ method: 'GET', path })
      yield* page.jobs
    }
  }

  /** Makes failed jobs wait again: those with these ids, or all. Resolves to how many there were. */
  async retry(name: string, jobs?: readonly number[]): Promise<number> {
    return (await this.#connection.json<{ retried: number }>(groupRequest(name, 'retry', { jobs }))).retried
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
  return { method: 'POST', path: `${groupPath(name)}/${action}`, body: Buffer.from(JSON.stringify(body)) }
}
