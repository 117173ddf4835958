import type { Payload } from '../../agent-sdk/index.ts'
import { escapeControls } from '../../display/escape.ts'
import { invalid, quote, SlateboardError } from '../../proto/errors.ts'
import { isTextType, linkedHash } from '../../proto/payload.ts'
import { print } from './terminal.ts'

/** Streams a payload's exact bytes to a file or a pipe. A terminal gets only text, with its controls escaped. */
export async function printContents(payload: Payload, what: string): Promise<void> {
  const { link, type } = payload
  if (link !== undefined && !linkedHash(link)) {
    throw new SlateboardError('external_link', `${what} is outside the board, at ${quote(link)}, and is not fetched.`)
  }
  if (!process.stdout.isTTY) {
    for await (const chunk of payload.stream()) await print(chunk)
    return
  }
  if (!isTextType(type)) throw invalid(`${what} is ${quote(type)}, not text. Redirect it to a file or a pipe.`)
  let text = ''
  for await (text of payload.stream().setEncoding('utf8')) await print(text.replace(/[^\n\t]+/g, escapeControls))
  if (!text.endsWith('\n')) await print('\n')
}
