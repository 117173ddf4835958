// What makes a write valid, whatever form it arrived in. Checking also puts tags and parents in their normal form.

import type { Sequence, Write } from './bodies.ts'
import { utf8Length } from './bytes.ts'
import { demand, invalid, quote, SlateboardError } from './errors.ts'
import { normalFilter } from './filter.ts'
import { checkLimit, limits } from './limits.ts'
import { memoize } from './memoize.ts'
import { type AgentSpec, type Kind, kinds, type Message, type Payload, restartPolicies, severities } from './message.ts'
import { checkName, checkText, checkWholeNumber, normalTags } from './names.ts'
import { linkedHash, mediaTypes, payloadsOf } from './payload.ts'
import { adviceOnReplies } from './replies.ts'
import { parseTraceparent, printTraceparent } from './traceparent.ts'
import { checkVariable } from './variables.ts'

export function checkWrite(write: Write): void {
  const { messages, unless, completes, assigns, reports, begins, opens, batch } = write
  if (reports || begins || opens || batch !== undefined) checkPostsOnly(write)
  if (assigns && (completes || messages.length !== 1 || !messages[0]!.variable)) {
    throw invalid('A write that assigns has one message, a variable.')
  }
  if (!assigns && messages.some(({ variable }) => variable)) {
    throw invalid('Only the board writes variable messages. Use PUT /v1/variables/{name}.')
  }
  if (messages.length === 0 && !completes) throw invalid('A write needs at least one message.')
  if (completes) checkLimit(messages.length, limits.replies, 'replies to one job', adviceOnReplies)
  else checkLimit(messages.length, limits.writeMessages, 'messages in one write')
  for (let i = 0; i < messages.length; i++) {
    try {
      checkMessage(messages[i]!)
    } catch (error) {
      if (messages.length === 1 || !(error instanceof SlateboardError)) throw error
      throw new SlateboardError(error.code, `messages[${i}]: ${error.message}`)
    }
  }
  if (unless) {
    checkWholeNumber(unless.since ?? 0, 'unless.since')
    unless.filter = normalFilter(unless.filter ?? {})
  }
}

function checkPostsOnly({ messages, completes, reports, begins, opens, batch }: Write): void {
  const purposes = [completes, reports, begins, opens, batch].filter((purpose) => purpose !== undefined)
  demand(purposes.length === 1, 'A write has one of completes, reports, begins, opens and batch.')
  const arePosts = messages.every(({ post }) => post)
  demand(!reports || arePosts, 'A report is a post.')
  demand(batch === undefined || arePosts, 'A batch holds only posts.')
  demand(
    !(begins ?? opens) || (arePosts && messages.length === 1),
    `A ${begins ? 'run' : 'batch'} begins with one post.`,
  )
  const { leaseMs = 100 } = begins ?? opens ?? {}
  demand(Number.isSafeInteger(leaseMs) && leaseMs >= 100, 'leaseMs must be a whole number from 100.')
  demand(!opens || leaseMs <= 86_400_000, "A batch's leaseMs is at most a day.")
}

export function checkMessage(message: Message): void {
  if (message.index !== undefined || message.timeRecv !== undefined || message.depth !== undefined) {
    throw invalid('The board sets index, timeRecv and depth. Leave them out.')
  }
  if (message.job || message.work) throw invalid('Only the board writes job and work. Use the routes under /v1/groups.')
  if (message.run !== undefined) throw invalid("The board sets run. To write in a run, use the run's address.")
  if (message.report) throw invalid('The board sets report. Use POST /v1/groups/{name}/report.')
  // It is not refused, since a program may pass on a message that it has read, less the fields that it knows of.
  if (message.by !== undefined) message.by = undefined
  checkName(message.source, 'source')
  checkName(message.key, 'key')
  if (message.timeSent !== undefined) checkTime(message.timeSent)
  if (message.traceparent !== undefined) message.traceparent = normalTraceparent(message.traceparent)
  if (message.replyingTo.length > 0) message.replyingTo = normalParents(message.replyingTo)
  checkKind(message)
  for (const payload of payloadsOf(message)) checkPayload(payload)
}

export const endOfYear9999 = 253_402_300_800_000

function checkTime(ms: number): void {
  if (!Number.isInteger(ms) || ms < 0 || ms >= endOfYear9999) throw invalid('timeSent must be between 1970 and 9999.')
}

function normalTraceparent(text: string): string {
  const span = parseTraceparent(text)
  if (span) return printTraceparent(span)
  throw invalid(
    `traceparent must be as in W3C Trace Context, 00-TRACE-SPAN-FLAGS in lower-case hex, not ${quote(String(text))}.`,
  )
}

function normalParents(parents: number[]): number[] {
  checkLimit(parents.length, limits.parents, 'parents in replyingTo')
  for (const parent of parents) checkWholeNumber(parent, 'A parent in replyingTo')
  return parents.length === 1 ? parents : [...new Set(parents)]
}

const kindNames = new Set<string>(kinds)

function checkKind(message: Message): void {
  let count = 0
  for (const field of Object.keys(message)) if (kindNames.has(field) && message[field as Kind]) count++
  if (count !== 1) {
    const given = kinds.filter((kind) => message[kind])
    const writable = kinds.filter((kind) => kind !== 'variable' && kind !== 'work')
    throw invalid(`A message needs exactly one of ${writable.join(', ')}; this has ${given.join(' and ') || 'none'}.`)
  }
  const { post, log, hello, createAgent, stopAgent, variable } = message
  if (post) {
    post.tags = normalTags(post.tags)
    if (post.ttlMs !== undefined) checkWholeNumber(post.ttlMs, 'ttlMs')
    if (post.delayMs !== undefined) checkWholeNumber(post.delayMs, 'delayMs')
    if (post.priority !== undefined) checkPriority(post.priority)
  } else if (log) {
    log.severity ||= 'info'
    if (!severities.includes(log.severity)) throw invalid(`severity must be one of ${severities.join(', ')}.`)
    checkText(log.message, 'log.message')
  } else if (variable) {
    checkVariable(variable)
  } else if (hello?.spec) {
    checkSpec(hello.spec)
  } else if (createAgent) {
    const { spec, runner } = createAgent
    if (!spec?.name || !spec.entrypoint) throw invalid('createAgent needs a spec with a name and an entrypoint.')
    checkSpec(spec)
    checkName(runner, 'runner')
  } else if (stopAgent && message.replyingTo.length === 0) {
    throw invalid('stopAgent must reply to the createAgent of the agent to stop.')
  }
}

function checkPriority(priority: number): void {
  if (Number.isInteger(priority) && Math.abs(priority) <= limits.priority) return
  const given = typeof priority === 'string' ? quote(priority) : priority
  throw invalid(`priority must be an integer from -${limits.priority} to ${limits.priority}, not ${given}.`)
}

function checkSpec(spec: AgentSpec): void {
  checkName(spec.name, 'spec.name')
  checkText(spec.entrypoint, 'spec.entrypoint')
  checkName(spec.version ?? '', 'spec.version')
  spec.takes = normalTags(spec.takes ?? [])
  spec.gives = normalTags(spec.gives ?? [])
  if (spec.restart !== undefined && !restartPolicies.includes(spec.restart)) {
    throw invalid(`spec.restart must be one of ${restartPolicies.join(', ')}.`)
  }
}

// A type is sent back as a header, so it holds only what a header can.
const mediaTypePattern = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+( *;[ -~]*)?$/

const checkMediaType = memoize((type) => {
  checkName(type, 'a media type')
  if (!mediaTypePattern.test(type)) throw invalid(`${quote(type)} is not a media type such as "image/png".`)
  return type
})

function checkPayload(payload: Payload): void {
  payload.type ||= mediaTypes.bytes
  const { type, bytes, link, size } = payload
  checkMediaType(type)
  if ((bytes === undefined) === (link === undefined)) throw invalid('A payload needs either its bytes or a link.')
  if (size !== undefined) checkWholeNumber(size, 'size')
  if (link === undefined) {
    if (size !== undefined) throw invalid('Only a payload with a link has a size.')
    return
  }
  checkText(link, 'link')
  checkLimit(utf8Length(link), limits.linkBytes, 'bytes in a link')
  if (!linkedHash(link) && !URL.canParse(link)) {
    throw invalid(`The link ${quote(link)} is neither /v1/objects/<sha256> nor an absolute URL.`)
  }
}

export function checkSequence({ writer, number, oldest }: Sequence): void {
  checkName(writer, 'sequence.writer')
  if (writer === '' || oldest < 1 || oldest > number) {
    throw invalid('A sequence needs a writer, and 1 <= oldest <= number.')
  }
  checkLimit(number - oldest + 1, limits.writerWindow, 'unanswered requests from one writer')
}
