import { z } from 'zod'
import type { Agent, Message } from '../../agent-sdk/index.ts'
import { hasJobs } from '../../display/jobs.ts'
import { verdictOf } from '../../display/verdict.ts'
import { hasCode, invalid } from '../../proto/errors.ts'
import { wholeNumber } from '../../proto/json/input.ts'
import { limits } from '../../proto/limits.ts'
import { kinds } from '../../proto/message.ts'
import { parts, rooms, showMessage, showMessages, showPart } from './show.ts'
import { showWork } from './show-work.ts'
import { defineTool } from './tool.ts'

const index = z.int().describe("A message's index. -1 is the newest.")
const limit = z.int().min(1).max(100).default(20).describe('The most messages to give.')

const filterInput = z.strictObject({
  tags: z.array(z.string()).optional().describe('Has all of these tags. They match exactly, case included.'),
  notTags: z.array(z.string()).optional().describe('Has none of these tags.'),
  source: z.string().optional().describe('Was written by this agent.'),
  notSource: z.string().optional().describe('Was not written by this agent.'),
  replyingTo: wholeNumber.optional().describe('Is a direct reply to this message.'),
  under: wholeNumber.optional().describe('Is a reply to this message, or to a reply to it, at any depth.'),
  run: wholeNumber.optional().describe('Is in this run.'),
  kinds: z.array(z.enum(kinds)).default(['post']).describe('Is of one of these kinds.'),
})

export const readTools = [
  defineTool({
    name: 'search',
    description:
      'List the posts that match all that you give, newest first, each with the start of its data. It looks at tags, ' +
      'writers and parents, not inside the data. With no arguments it shows the latest posts.',
    effect: 'reads',
    input: filterInput.extend({
      order: z.enum(['desc', 'asc']).default('desc').describe('desc is newest first.'),
      start: wholeNumber.optional().describe('The lowest index to look at.'),
      end: z.int().min(1).optional().describe('Look only below this index.'),
      limit,
    }),
    async run({ order, start, end, limit, ...filter }, call) {
      if (start !== undefined && end !== undefined && start > end) throw invalid('start must not be after end.')
      const found = await call.agent.slice(start, end, { filter, order, limit: limit + 1 })
      const onward = (next: number): object => (order === 'asc' ? { start: next } : { end: next + 1 })
      return showMessages(found, limit, onward, call)
    },
  }),

  defineTool({
    name: 'read',
    description:
      'Get one message, with as much of its data and metadata as fits, and an image as an image. With part, get a piece of that part alone, ' +
      'from offset on: as text if it is text, and otherwise as base64.',
    effect: 'reads',
    input: z.strictObject({
      index,
      part: z
        .enum(parts)
        .optional()
        .describe(
          '"value" is a variable\'s, "attributes" and "context" are an agent\'s, and "message" is the whole message as JSON.',
        ),
      offset: wholeNumber.optional().describe('With part: the byte to begin at.'),
    }),
    async run({ index, part, offset }, call) {
      if (offset !== undefined && !part) throw invalid('offset needs a part, such as "data".')
      const message = await call.agent.read(index)
      return part ? showPart(message, part, offset ?? 0, call) : showMessage(message, rooms.alone, call)
    },
  }),

  defineTool({
    name: 'trace',
    description:
      'Get a message and then all that it came from, newest first. With direction "down", get it and then all that ' +
      'came of it, oldest first. A filter leaves messages out of the answer, and the trace still goes through them.',
    effect: 'reads',
    input: filterInput.pick({ tags: true, notTags: true, source: true, notSource: true }).extend({
      kinds: z.array(z.enum(kinds)).optional().describe('Is of one of these kinds.'),
      index,
      direction: z.enum(['up', 'down']).default('up'),
      depth: wholeNumber.optional().describe('The most steps from the message. 0 is no limit.'),
      start: wholeNumber.optional().describe('Where to go on, as an answer that was cut says.'),
      limit,
    }),
    async run({ index, limit, direction, depth, start, ...filter }, call) {
      // A negative index would name another message by the next call.
      const root = index < 0 ? (await call.agent.read(index)).index : index
      const found = await call.agent.trace(root, { direction, depth, start, filter, limit: limit + 1 })
      const shown = await showMessages(found, limit, (start) => ({ index: root, start }), call)
      return { ...shown, trimmed: found.trimmed }
    },
  }),

  defineTool({
    name: 'wait',
    description:
      'Wait for a post that matches all that you give, and get the matches, oldest first. If none comes in time, the ' +
      'list is empty. To go on without missing any, call again with the "next" of the answer as from. With ' +
      'replyingTo, under or run, it ends early if that work has failed, and "work" says why.',
    effect: 'reads',
    input: filterInput.extend({
      from: wholeNumber
        .optional()
        .describe(
          'The lowest index that counts. The default is now, but with replyingTo, under or run, earlier replies count.',
        ),
      timeoutMs: wholeNumber
        .max(limits.waitMs)
        .default(30_000)
        .describe('Many clients give up on a call after 60,000.'),
      limit,
    }),
    async run({ from, timeoutMs: waitMs, limit, ...filter }, call) {
      const { agent, signal } = call
      const now = await agent.len()
      // A quick reply may land between the model's post and its wait, so a wait for replies also looks at the past.
      const root = filter.replyingTo ?? filter.under
      const scope = root !== undefined ? { under: root } : filter.run !== undefined ? { run: filter.run } : undefined
      const start = from ?? (scope ? undefined : now)
      const read = (waitMs: number): Promise<Message[]> =>
        agent.slice(start, 0, { filter, limit: limit + 1, waitMs, signal })
      const { found, work } = scope
        ? await waitBesideWork(agent, scope, read, waitMs)
        : { found: await read(waitMs), work: undefined }
      const shown = await showMessages(found, limit, (from) => ({ from }), call)
      const last = found[shown.messages.length - 1]
      return { ...shown, next: last ? last.index + 1 : Math.max(now, from ?? 0), work }
    },
  }),
]

const lookEveryMs = 1000

/** If no match comes, it says how the work stands. It gives up once that has ended badly, as none is coming then. */
async function waitBesideWork(
  agent: Agent,
  scope: { under: number } | { run: number },
  read: (waitMs: number) => Promise<Message[]>,
  waitMs: number,
): Promise<{ found: Message[]; work?: object }> {
  for (const giveUpAt = performance.now() + waitMs; ; ) {
    const progress = await ('run' in scope ? agent.runs.describe(scope.run) : agent.progress(scope.under)).catch(
      (error: unknown) => (hasCode(error, 'not_found', 'not_supported', 'trimmed') ? undefined : Promise.reject(error)),
    )
    const hasFailed = progress?.settled === true && verdictOf(progress).tone !== 'good'
    const leftMs = hasFailed ? 0 : Math.max(0, Math.ceil(giveUpAt - performance.now()))
    const found = await read(Math.min(leftMs, lookEveryMs))
    if (found.length > 0) return { found }
    if (leftMs > 0) continue
    return {
      found,
      work: progress && (hasFailed || hasJobs(progress)) ? await showWork(agent, progress, scope) : undefined,
    }
  }
}
