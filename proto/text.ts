import { invalid } from './errors.ts'

const decoders = {
  'UTF-8': new TextDecoder('utf-8', { fatal: true }),
  'UTF-16LE': new TextDecoder('utf-16le', { fatal: true }),
  'UTF-16BE': new TextDecoder('utf-16be', { fatal: true }),
}

/** Decodes what a person saved or sent: UTF-8, or UTF-16 with a byte-order mark. The mark is dropped. */
export function decodeText(bytes: Uint8Array, what: string): string {
  const encoding = encodingOf(bytes)
  try {
    return decoders[encoding].decode(bytes)
  } catch {
    throw invalid(`${what} is not valid ${encoding}. Save it as UTF-8.`)
  }
}

export function encodingOf(bytes: Uint8Array): keyof typeof decoders {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0)
  return mark === 0xfffe ? 'UTF-16LE' : mark === 0xfeff ? 'UTF-16BE' : 'UTF-8'
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

/** YAML that was copied with the Markdown fence around it. The lines keep their numbers. */
export function withoutFence(text: string): string {
  const opening = /^(\s*)```[\w-]* *$/m.exec(text)
  return opening?.index === 0 ? text.replace(opening[0], opening[1]!).replace(/\n```\s*$/, '\n') : text
}

export const oddSpaceAdvice =
  'has a no-break or invisible space, as text copied from a web page may. Type a plain space there'

/** The offset of the first such space where YAML needs a plain one: in the indentation, after a dash, or around a key's colon. */
export function findOddSpace(text: string): number | undefined {
  const odd = '[\\u00a0\\u2000-\\u200b\\u202f\\u3000]'
  return new RegExp(`^[ -]*([\\w.-]+:? *)?${odd}`, 'm').exec(text)?.index
}
