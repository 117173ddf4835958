// Reads JSON without making values of it. Parsed, 50 MB of small numbers and lists would take over a gigabyte.
import { invalid } from '../errors.ts'

const [quote, backslash, colon, comma, openList, closeList, openObject, closeObject] = Buffer.from('"\\:,[]{}')
const [minus, plus, point, zero, nine, letterE, letterU] = Buffer.from('-+.09eu')
const words = ['true', 'false', 'null'].map((word) => Buffer.from(word))
const simpleEscapes = Buffer.from('"\\/bfnrt')

/** `depth` is the number of lists and objects around the token. Their own brackets count as outside. */
export type OnToken = (start: number, end: number, depth: number) => void

/** Gives every token in turn, and throws unless the bytes are one JSON value. It does not check that they are UTF-8. */
export function readTokens(json: Buffer, onToken: OnToken): void {
  /** What closes each list or object that is open. */
  const closers: number[] = []
  let expects: 'value' | 'name' | 'colon' | 'comma' = 'value'
  let previous: number | undefined
  for (let at = skipSpace(json, 0), end = 0; at < json.length; previous = json[at], at = skipSpace(json, end)) {
    const byte = json[at]
    const closer = closers[closers.length - 1]
    let depth = closers.length
    end = at + 1
    if (byte === closer && (expects === 'comma' || previous === openList || previous === openObject)) {
      closers.length = --depth
      expects = 'comma'
    } else if (expects === 'comma') {
      if (byte !== comma || depth === 0) throw unexpected(json, at)
      expects = closer === closeList ? 'value' : 'name'
    } else if (expects === 'colon') {
      if (byte !== colon) throw unexpected(json, at)
      expects = 'value'
    } else if (expects === 'name') {
      end = endOfString(json, at)
      expects = 'colon'
    } else if (byte === openList || byte === openObject) {
      closers.push(byte === openList ? closeList! : closeObject!)
      expects = byte === openList ? 'value' : 'name'
    } else {
      end =
        byte === quote
          ? endOfString(json, at)
          : byte === minus || isDigit(byte)
            ? endOfNumber(json, at)
            : endOfWord(json, at)
      expects = 'comma'
    }
    onToken(at, end, depth)
  }
  if (expects !== 'comma' || closers.length > 0) throw unexpected(json, json.length)
}

/** The same JSON without white space between its tokens. */
export function compact(json: Buffer): Buffer {
  const result = Buffer.allocUnsafe(json.length)
  let length = 0
  readTokens(json, (start, end) => {
    if (end - start > 64) length += json.copy(result, length, start, end)
    else for (let at = start; at < end; at++) result[length++] = json[at]!
  })
  return result.subarray(0, length)
}

function skipSpace(json: Buffer, start: number): number {
  let at = start
  while (at < json.length && (json[at] === 0x20 || json[at] === 0x0a || json[at] === 0x0d || json[at] === 0x09)) at++
  return at
}

function endOfString(json: Buffer, start: number): number {
  if (json[start] !== quote) throw unexpected(json, start)
  for (let at = start + 1; at < json.length; at++) {
    const byte = json[at]!
    if (byte === quote) return at + 1
    if (byte < 0x20) throw unexpected(json, at)
    if (byte !== backslash) continue
    const isEscape =
      json[++at] === letterU
        ? /^[\da-f]{4}$/i.test(json.toString('latin1', at + 1, at + 5))
        : simpleEscapes.includes(json[at] ?? 0)
    if (!isEscape) throw unexpected(json, at)
  }
  throw unexpected(json, json.length)
}

function endOfNumber(json: Buffer, start: number): number {
  let at = json[start] === minus ? start + 1 : start
  at = json[at] === zero ? at + 1 : endOfDigits(json, at)
  if (json[at] === point) at = endOfDigits(json, at + 1)
  if (((json[at] ?? 0) | 0x20) !== letterE) return at
  return endOfDigits(json, json[at + 1] === minus || json[at + 1] === plus ? at + 2 : at + 1)
}

function endOfDigits(json: Buffer, start: number): number {
  let at = start
  while (isDigit(json[at])) at++
  if (at === start) throw unexpected(json, at)
  return at
}

function endOfWord(json: Buffer, start: number): number {
  const word = words.find((one) => one.every((byte, i) => json[start + i] === byte))
  if (!word) throw unexpected(json, start)
  return start + word.length
}

function isDigit(byte = 0): boolean {
  return byte >= zero! && byte <= nine!
}

function unexpected(json: Buffer, at: number): Error {
  if (at >= json.length) return invalid('The body is not valid JSON: it ends too early.')
  const [before, rest] = [json.toString('utf8', Math.max(0, at - 20), at), json.toString('utf8', at, at + 20)]
  return invalid(`The body is not valid JSON: it has ${JSON.stringify(rest)} after ${JSON.stringify(before)}.`)
}
