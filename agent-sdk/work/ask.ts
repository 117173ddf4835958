// A request is a post that some group must take, and whose ttl is the asker's time-out.

import { codecs } from '../../proto/codec.ts'
import { quote, SlateboardError } from '../../proto/errors.ts'
import { longestTimerMs } from '../../proto/limits.ts'
import { checkFields, checkWholeNumber } from '../../proto/names.ts'
import type { Answer } from '../../proto/work.ts'
import { failureCodes } from '../../proto/work-events.ts'
import type { Connection } from '../connection/connection.ts'
import { LongPoll } from '../connection/long-poll.ts'
import { pathWith, wantsProtobuf } from '../connection/paths.ts'
import { abortWith } from '../connection/pause.ts'
import { Message, type Post } from '../read/message.ts'
import type { ApiRequest } from '../transports/transport.ts'
import { outgoingPost, type PostInput } from '../write/outgoing.ts'
import type { Writer } from '../write/writer.ts'
import { jobErrorOf } from './errors.ts'

export interface AskOptions {
  /** The default is 30,000. No group starts on the request after it. */
  timeoutMs?: number
  signal?: AbortSignal
}

/** What one group made of a request. */
export interface GroupAnswer {
  group: string
  replies: Post[]
  /** A JobError, or a timeout. */
  error?: SlateboardError
}

/**
 * The board starts to count the ttl a little after the asker starts its time-out. The asker waits this much longer, so
 * that no group can start on a request which has been reported as timed out.
 */
const graceMs = 50
/** How much longer than that the asker waits to hear from the board. */
const silenceMs = 1000

export async function ask(connection: Connection, writer: Writer, post: PostInput, options: AskOptions): Promise<Post> {
  let failure: SlateboardError | undefined
  for await (const { replies, error } of askAll(connection, writer, post, options)) {
    if (replies[0]) return replies[0]
    failure ??= error
  }
  throw failure ?? new SlateboardError('no_answer', 'Every group that took the request finished without a reply.')
}

/** The post is written at the call, whenever the answers are read. */
export function askAll(
  connection: Connection,
  writer: Writer,
  post: PostInput,
  options: AskOptions,
): AsyncGenerator<GroupAnswer> {
  checkFields(options, ['timeoutMs', 'signal'], 'the options of ask')
  const { timeoutMs = 30_000, signal } = options
  checkWholeNumber(timeoutMs, 'timeoutMs')
  signal?.throwIfAborted()
  const message = outgoingPost(post, connection.settings.name)
  message.post!.ttlMs = Math.min(message.post!.ttlMs ?? timeoutMs, timeoutMs)
  const written = writer.write({ messages: [message], needsGroup: true })
  written.catch(() => {})
  return collect(connection, written, new LongPoll(connection, timeoutMs + graceMs), timeoutMs, signal)
}

async function* collect(
  connection: Connection,
  written: Promise<number[]>,
  poll: LongPoll,
  timeoutMs: number,
  userSignal: AbortSignal | undefined,
): AsyncGenerator<GroupAnswer> {
  let index: number | undefined
  function timeout(who: string): SlateboardError {
    const where = index === undefined ? '' : ` The request is message ${index}.`
    return new SlateboardError('timeout', `No answer from ${who} within ${timeoutMs} ms.${where}`)
  }
  const ending = new AbortController()
  const { signal } = ending
  const release = abortWith(ending, userSignal)

  /** The board normally answers when the time is up. This timer ends the wait if the board cannot be reached. */
  function inTime<T>(answer: Promise<T>): Promise<T> {
    const timer = setTimeout(
      () => ending.abort(timeout('the board')),
      Math.min(longestTimerMs, poll.leftMs + silenceMs),
    )
    return new Promise<T>((resolve, reject) => {
      answer.then(resolve, reject)
      signal.throwIfAborted()
      signal.onabort = () => reject(signal.reason)
    }).finally(() => clearTimeout(timer))
  }

  try {
    index = (await inTime(written))[0]
    for (const except: string[] = []; ; ) {
      const request = (waitMs: number): ApiRequest => {
        const path = pathWith(`/v1/messages/${index}/answers`, { waitMs, except })
        return { method: 'GET', path, headers: wantsProtobuf, signal }
      }
      const { answers, pending } = codecs.answers.decode(await inTime(poll.next(request, Number.POSITIVE_INFINITY)))
      except.push(...answers.map(({ group }) => group))
      for (const answer of answers) yield groupAnswerOf(connection, answer, timeout)
      if (pending.length === 0) return
      if (answers.length > 0 || poll.leftMs > 0) continue
      for (const group of pending) yield { group, replies: [], error: timeout(`the group ${quote(group)}`) }
      return
    }
  } finally {
    release()
  }
}

function groupAnswerOf(
  connection: Connection,
  { group, replies, error }: Answer,
  timeout: (who: string) => SlateboardError,
): GroupAnswer {
  if (!error)
    return { group, replies: replies.filter(({ post }) => post).map((raw) => new Message(raw, connection) as Post) }
  const neverStarted = error.code === failureCodes.expired
  return { group, replies: [], error: neverStarted ? timeout(`the group ${quote(group)}`) : jobErrorOf(group, error) }
}
