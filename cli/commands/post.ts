import { type Command, InvalidArgumentError } from 'commander'
import { invalid } from '../../proto/errors.ts'
import { mediaTypes } from '../../proto/payload.ts'
import { type ClientFlags, clientCommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { goOnWhenOutputFails } from '../failure.ts'
import { printIndex } from '../print/terminal.ts'
import { duration, integer, nonEmpty, repeated, wholeNumber } from '../values.ts'

interface PostFlags extends ClientFlags {
  file?: string
  tag?: string[]
  replyingTo?: number[]
  type?: string
  metadata?: Blob
  source?: string
  key?: string
  ttl?: number
  delay?: number
  priority?: number
  wait?: boolean
  timeout?: number
}

export function addPost(program: Command): void {
  clientCommand(program, 'post')
    .description('Write a post, and print its index')
    .argument('[text]', 'the data; without it, --file or stdin')
    .option('-f, --file <path>', 'take the data from a file, or from stdin with -')
    .option('-t, --tag <tag>', 'add a tag; can be repeated', repeated(String))
    .option('--replying-to <index>', 'name a parent; can be repeated', repeated(wholeNumber(0)))
    .option('--type <type>', "the data's media type (default: from the file's extension, or text or bytes)", nonEmpty)
    .option('--metadata <json>', 'add metadata', jsonAsWritten)
    .option('--source <name>', 'who it is from (default: cli, env: SLATEBOARD_NAME)')
    .option('--key <key>', 'a second post with this source and key adds nothing', nonEmpty)
    .option('--ttl <time>', 'start no job on the post after this long', duration)
    .option('--delay <time>', 'start no job on the post until this much time has passed', duration)
    .option('--priority <integer>', 'its jobs go before those of a lower one', integer)
    .option('--wait', 'wait until the work on the post is over, and fail unless all of it was done')
    .option('--timeout <time>', 'with --wait: give up after this long', duration)
    .addHelpText(
      'after',
      examples(
        ['Some text', 'slateboard post --tag greeting "hello, board"'],
        ['A file of any size', `slateboard post --tag image --file cells.png --metadata '{"camera": 2}'`],
        ['Wait for the pipeline that it starts', 'slateboard post --tag image --file cells.png --wait --timeout 5m'],
        [
          'A reply to message 0, from a pipe',
          `echo '{"count": 7}' | slateboard post --replying-to 0 --type application/json`,
        ],
      ),
    )
    .action(post)
}

async function post(text: string | undefined, flags: PostFlags): Promise<void> {
  const { file, tag: tags, replyingTo, metadata, source, key, ttl: ttlMs, delay: delayMs, priority } = flags
  if (text !== undefined && file !== undefined) throw invalid('Give the data as an argument or with --file, not both.')
  if (flags.timeout !== undefined && !flags.wait) throw invalid('--timeout needs --wait.')
  if (flags.wait) goOnWhenOutputFails()
  await withAgent(flags, async (agent) => {
    const { data, type } = await (await import('../input.ts')).inputOf(text, file)
    const index = await agent.post({
      tags,
      data,
      type: flags.type ?? type,
      metadata,
      replyingTo,
      source,
      key,
      ttlMs,
      delayMs,
      priority,
    })
    await printIndex(index, flags.json)
    if (flags.wait) await (await import('../wait.ts')).waitForWork(agent, index, flags)
  })
}

/** The text is sent as it is, since parsing it would round a long number. */
function jsonAsWritten(text: string): Blob {
  try {
    JSON.parse(text)
  } catch {
    throw new InvalidArgumentError(`Give JSON, such as '{"camera": 2}'.`)
  }
  return new Blob([text], { type: mediaTypes.json })
}
