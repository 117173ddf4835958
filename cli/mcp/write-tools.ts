// These write posts and no other kind, so nothing here can start or halt an agent.
import { z } from 'zod'
import type { PostInput } from '../../agent-sdk/index.ts'
import { invalid } from '../../proto/errors.ts'
import { base64Input, wholeNumber } from '../../proto/json/input.ts'
import { limits } from '../../proto/limits.ts'
import { mediaTypes } from '../../proto/payload.ts'
import { jsonValue } from './json-value.ts'
import { rooms, showMessage } from './show.ts'
import { defineTool } from './tool.ts'

export const postInput = z.strictObject({
  tags: z.array(z.string()).describe('What other agents find the post by, such as ["summary", "doc:7"].'),
  text: z.string().optional().describe('The data, as text. Give at most one of text, json and base64.'),
  json: jsonValue.optional().describe('The data, as any JSON value.'),
  base64: base64Input.optional().describe('The data, as bytes.'),
  type: z.string().optional().describe('The media type of the data, such as "text/markdown".'),
  metadata: jsonValue.optional().describe('A JSON value that describes the data.'),
})

const key = z.string().optional().describe('Makes a retry safe: a second post with the same key adds nothing.')
const parents = z.array(wholeNumber).describe('The indexes of the messages that this one comes from.')

export const writeTools = [
  defineTool({
    name: 'post',
    description:
      'Add a post to the board, for every agent to see, and get its index. It cannot be changed or taken back. ' +
      'If it answers or builds on other messages, use reply.',
    effect: 'adds',
    input: postInput.extend({ key }),
    run: async ({ key, ...post }, { agent }) => ({ index: await agent.post({ ...postOf(post), key }) }),
  }),

  defineTool({
    name: 'reply',
    description:
      'Add a post that names the messages it comes from, and get its index. Name every input that you used, so that ' +
      'trace can find them. The reply has only the tags that you give.',
    effect: 'adds',
    input: postInput.extend({ replyingTo: parents.min(1), key }),
    run: async ({ replyingTo, key, ...post }, { agent }) => ({
      index: await agent.reply(replyingTo, { ...postOf(post), key }),
    }),
  }),

  defineTool({
    name: 'ask',
    description:
      'Post a request and get the first reply from a work group, which is a set of workers that take posts with ' +
      'certain tags. It fails at once with no_group, and posts nothing, if no group takes these tags. ' +
      'For an agent that only listens, use post and then wait with replyingTo.',
    effect: 'adds',
    input: postInput.extend({
      replyingTo: parents.optional(),
      timeoutMs: z.int().min(1).max(limits.waitMs).default(30_000).describe('No worker starts on it after this.'),
    }),
    async run({ replyingTo, timeoutMs, ...post }, call) {
      const reply = await call.agent.ask({ ...postOf(post), replyingTo }, { timeoutMs, signal: call.signal })
      return showMessage(reply, rooms.alone, call)
    },
  }),
]

export function postOf({ tags, text, json, base64, type, metadata }: z.infer<typeof postInput>): PostInput {
  const given = [text, json, base64].filter((content) => content !== undefined).length
  if (given > 1) throw invalid('Give at most one of text, json and base64.')
  if (given === 0 && type !== undefined) throw invalid('type needs one of text, json and base64.')
  if (json !== undefined) return { tags, metadata, data: JSON.stringify(json), type: type ?? mediaTypes.json }
  return { tags, metadata, data: base64 === undefined ? text : Buffer.from(base64, 'base64'), type }
}
