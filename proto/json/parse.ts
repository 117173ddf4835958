// Reads a JSON body. The value of every `json` field is kept as it was written, so none of its numbers is ever rounded.
import { isUtf8 } from 'node:buffer'
import { asBuffer } from '../bytes.ts'
import { invalid, messageOf } from '../errors.ts'
import { decodeText, encodingOf } from '../text.ts'
import { JsonScanner } from './scanner.ts'
import { compact, readTokens } from './tokens.ts'

/** A JSON value as it was written, less the white space between its tokens. */
export class RawJson {
  readonly bytes: Buffer

  constructor(bytes: Buffer) {
    this.bytes = bytes
  }
}

/** Reads one body. */
export class JsonReader {
  readonly #scanner: JsonScanner
  #isUtf8: boolean | undefined

  constructor(what: 'body' | 'payload' = 'body') {
    this.#scanner = new JsonScanner(what)
  }

  /** Checks the limits on the next piece of a body that is still arriving. */
  preview(piece: Uint8Array): void {
    // No UTF-8 has either byte of UTF-16's mark.
    this.#isUtf8 ??= piece[0]! < 0xfe
    if (this.#isUtf8) this.#scanner.scan(piece)
  }

  /** Takes the whole body, with any pieces that were previewed. */
  parse(body: Uint8Array): unknown {
    const bytes = this.#finish(body)
    const spans = this.#scanner.rawSpans
    // A number stands in for each raw value, which is checked without being parsed.
    let outline = ''
    let at = markBytesOf(bytes)
    for (const [i, [start, end]] of spans.entries()) {
      outline += bytes.toString('utf8', at, start) + i
      at = end
    }
    // A body that is cut short inside a raw value would otherwise have all of that value parsed.
    if (this.#scanner.isInRawValue) readTokens(bytes.subarray(markBytesOf(bytes)), () => {})
    const value = parseOrExplain(outline + bytes.toString('utf8', at))
    const raws = spans.map(([start, end]) => new RawJson(compact(bytes.subarray(start, end))))
    return raws.length === 0 ? value : restoreRaws(value, raws)
  }

  /** The same for a body that is one payload. It gives that as UTF-8. */
  check(body: Uint8Array): Buffer {
    const bytes = this.#finish(body)
    const json = bytes.subarray(markBytesOf(bytes))
    readTokens(json, () => {})
    return json
  }

  #finish(body: Uint8Array): Buffer {
    const bytes = asUtf8(body, 'The body')
    if (bytes.length < 100 && bytes.toString().trim() === '') throw invalid('The body is empty. Send JSON.')
    // UTF-32, and UTF-16 without a mark, decode without an error but leave these between the letters.
    if (bytes[0] === 0 || bytes[1] === 0)
      throw invalid('The body has zero bytes, as UTF-16 and UTF-32 do. Save it as UTF-8.')
    if (this.#scanner.length < bytes.length) this.#scanner.scan(bytes.subarray(this.#scanner.length))
    return bytes
  }
}

/** Text as UTF-8, which is copied only if it is not that already. It may begin with a byte-order mark. */
export function asUtf8(text: Uint8Array, what: string): Buffer {
  return encodingOf(text) === 'UTF-8' && isUtf8(text) ? asBuffer(text) : Buffer.from(decodeText(text, what))
}

export function markBytesOf(utf8: Buffer): number {
  return utf8[0] === 0xef && utf8[1] === 0xbb && utf8[2] === 0xbf ? 3 : 0
}

function parseOrExplain(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch (error) {
    throw invalid(`The body is not valid JSON: ${messageOf(error)}.`)
  }
}

function restoreRaws(value: unknown, raws: RawJson[]): unknown {
  if (typeof value !== 'object' || value === null) return value
  const fields = value as Record<string, unknown>
  for (const field in fields) {
    if (field === 'json') fields.json = raws[fields.json as number]
    else restoreRaws(fields[field], raws)
  }
  return value
}
