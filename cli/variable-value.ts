// What `var set` is given, as a value whose media type the board can tell its type from.

import type { Content, VariableType } from '../agent-sdk/index.ts'
import { mediaTypes } from '../proto/payload.ts'
import { isJson } from '../proto/text.ts'
import { fileInput, stdinInput } from './input.ts'

const mediaTypeOf: Partial<Record<VariableType, string>> = {
  string: mediaTypes.text,
  bytes: mediaTypes.bytes,
  'bytes[]': mediaTypes.bytesList,
  array: mediaTypes.npy,
}

/** JSON is sent as it is written, since parsing it would round a long number. */
export function valueOfText(text: string, type: VariableType | undefined): Content {
  const guess = isJson(text) ? mediaTypes.json : mediaTypes.text
  return new Blob([text], { type: type ? (mediaTypeOf[type] ?? mediaTypes.json) : guess })
}

export async function valueOfFile(path: string, type: VariableType | undefined): Promise<Content> {
  const { data = [], type: guess = mediaTypes.text } = await (path === '-' ? stdinInput() : fileInput(path))
  const source = data instanceof Uint8Array ? [data] : typeof data === 'function' ? data() : data
  const chunks: Buffer[] = []
  for await (const chunk of source as AsyncIterable<Buffer>) chunks.push(chunk)
  return new Blob(chunks, { type: type ? (mediaTypeOf[type] ?? mediaTypes.json) : guess })
}
