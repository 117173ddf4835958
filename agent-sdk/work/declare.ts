// The three kinds of group. They differ in what they declare, and in how a job's posts reach the handler.

import type { From } from '../../proto/bodies.ts'
import { toUtf8 } from '../../proto/bytes.ts'
import { invalid } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'
import { checkName } from '../../proto/names.ts'
import {
  type CacheOptions,
  type GatherCount,
  type GroupInfo,
  type JobControls,
  jobControls,
  type WithoutResult,
} from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'
import { environment } from '../platform.ts'
import { filtersOf, type Match } from '../read/filters.ts'
import type { Post } from '../read/message.ts'
import type { Posts } from '../write/batch.ts'
import type { PostInput } from '../write/outgoing.ts'
import { groupPath } from './groups.ts'

export interface WorkOptions extends JobControls, CacheOptions {
  /** How many jobs this worker runs at once. The default is 1. */
  concurrency?: number
  /** How long after a member's death its jobs go to another. The default is 30,000. */
  leaseMs?: number
  /** The default is 5. */
  maxAttempts?: number
  /** Where a new group starts. The default is the oldest message kept. */
  from?: From
  /** Takes the group's own replies as jobs too, when they match. */
  ownReplies?: boolean
  /** Changes the filters of a plain group that has others, for the posts from now on. */
  replace?: boolean
  /** Hears of each attempt that fails in this worker, and of each result that is refused. The default prints the error, with its stack, on stderr. */
  onError?(error: unknown, job: Job): void
}

export interface Job {
  group: string
  /** The index of the post, or for a join or a gather of its `per` message. */
  id: number
  /** Counts from 1. */
  attempt: number
  /** Aborts when this worker has lost the job, whose result would then be refused. */
  readonly signal: AbortSignal
}

/** A job as its handler gets it. */
export interface RunningJob extends Job {
  /** Writes a post that says how the job is going, and resolves to its index. It is refused once the job is lost. */
  report(post: PostInput): Promise<number>
  /** The newest report of an earlier attempt. */
  lastReport(): Promise<Post | undefined>
  /** As `agent.batch`, below the job's inputs, for more replies than it can return. It is cancelled if the attempt fails. */
  batch(first: PostInput, posts: Posts): Promise<number>
  /** For a gather of 'all': the jobs at or below its `per` message that came to rest without a result. */
  withoutResult: WithoutResult
  /** And how many there were done with no reply, as when a step filters an input out. */
  withoutReply: number
  /** Resolves when the attempt is over, and the files that its replies stream from are no longer needed. */
  readonly finished: Promise<void>
}

// biome-ignore lint/suspicious/noConfusingVoidType: a handler without a return statement replies with nothing
export type Replies = PostInput | readonly PostInput[] | undefined | null | void
export type Handler<Input> = (input: Input, job: RunningJob) => Replies | Promise<Replies>

type OneMatch = readonly string[] | Filter

export interface JoinSpec<Name extends string = string> {
  /** The common ancestor. */
  per: OneMatch
  /** An input with a `per` of its own is shared by all the sets below that message. */
  inputs: Record<Name, OneMatch | (Filter & { per: OneMatch })>
}

export interface GatherSpec {
  /** The common ancestor. */
  per: OneMatch
  input: OneMatch
  /** `{ tag: 'total' }` reads it from a tag such as total:5, on the ancestor or else on the first input. `'all'` waits for the work below the ancestor. */
  count: GatherCount
}

/** What a group takes, and what runs on the posts of one job. */
export interface Task {
  definition: object
  /** What its inputs match. */
  inputs(): Filter[]
  run(posts: Post[], names: string[], job: RunningJob): Replies | Promise<Replies>
}

export function workTask(match: Match, handler: Handler<Post>): Task {
  checkHandler(handler)
  return {
    definition: { filters: filtersOf(match) },
    inputs: () => filtersOf(match),
    run: ([post], _names, job) => handler(post!, job),
  }
}

export function joinTask<Name extends string>(join: JoinSpec<Name>, handler: Handler<Record<Name, Post>>): Task {
  checkHandler(handler)
  const byName = (posts: Post[], names: string[]): Record<Name, Post> =>
    Object.fromEntries(names.map((name, i) => [name, posts[i]])) as Record<Name, Post>
  const inputs = (): Filter[] => Object.values<OneMatch>(join.inputs).flatMap((match) => filtersOf(withoutPer(match)))
  return { definition: { join }, inputs, run: (posts, names, job) => handler(byName(posts, names), job) }
}

export function gatherTask(gather: GatherSpec, handler: Handler<Post[]>): Task {
  checkHandler(handler)
  return {
    definition: { gather },
    inputs: () => filtersOf(gather.input),
    run: (posts, _names, job) => handler(posts, job),
  }
}

export const workOptionNames = [
  'concurrency',
  'leaseMs',
  'maxAttempts',
  'from',
  'ownReplies',
  'onError',
  'replace',
  'version',
  'cache',
  'fresh',
  ...jobControls,
]

export async function declare(
  connection: Connection,
  name: string,
  task: Task,
  options: WorkOptions,
): Promise<GroupInfo> {
  const { concurrency = 1, onError, version: _version, cache: _cache, fresh: _fresh, ...settings } = options
  cacheOptionsOf(connection, options)
  if (onError !== undefined && typeof onError !== 'function') throw invalid('onError must be a function.')
  if (!Number.isSafeInteger(concurrency) || concurrency < 1) throw invalid('concurrency must be a whole number from 1.')
  // JSON has no NaN or Infinity, and the null that they would become means "none".
  const finite = (field: string, value: unknown): unknown => {
    if (typeof value === 'number' && !Number.isFinite(value))
      throw invalid(`${field} must be a whole number, not ${value}.`)
    return value
  }
  // A control that is not given is sent as null, which clears what an earlier declaration set.
  const cleared = connection.isOld
    ? []
    : jobControls.filter((name) => settings[name] === undefined).map((name) => [name, null])
  const body = toUtf8(JSON.stringify({ ...task.definition, ...settings, ...Object.fromEntries(cleared) }, finite))
  return connection.json({ method: 'PUT', path: groupPath(name), body })
}

/** What goes with each claim. */
export function cacheOptionsOf(connection: Connection, { version: given, cache, fresh }: WorkOptions): CacheOptions {
  if (given !== undefined || cache) connection.checkNew('a version or the cache')
  if (connection.isOld) return {}
  const version = given ?? (environment().SLATEBOARD_AGENT_VERSION || undefined)
  checkName(version ?? '', 'version')
  if (cache && !version) throw invalid('cache needs a version. Give one, or let a runner set SLATEBOARD_AGENT_VERSION.')
  return { version, cache: cache ? true : undefined, fresh: fresh ? true : undefined }
}

function withoutPer(match: OneMatch): OneMatch {
  if (!(match instanceof Object && 'per' in match)) return match
  const { per: _, ...filter } = match
  return filter
}

function checkHandler(handler: unknown): void {
  if (typeof handler !== 'function') throw invalid('The handler must be a function. Options come after it.')
}
