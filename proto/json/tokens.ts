// Reads JSON without making values of it. Parsed, 50 MB of small numbers and lists would take over a gigabyte.

import { allocate, type Bytes, fromUtf8, toUtf8 } from '../bytes.ts'
import { invalid } from '../errors.ts'
import { JsonScanner } from './scanner.ts'

const [quote, backslash, colon, comma, openList, closeList, openObject, closeObject] = toUtf8('"\\:,[]{}')
const [minus, plus, point, zero, nine, letterE, letterU] = toUtf8('-+.09eu')
const words = ['true', 'false', 'null'].map((word) => toUtf8(word))
const simpleEscapes = toUtf8('"\\/bfnrt')

/** `depth` is the number of lists and objects around the token. Their own brackets count as outside. */
export type OnToken = (start: number, end: number, depth: number) => void

/** Gives every token in turn, and throws unless the bytes are one JSON value. It does not check that they are UTF-8. */
export function readTokens(json: Uint8Array, onToken: OnToken): void {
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
export function compact(json: Uint8Array): Bytes {
  const result = allocate(json.length)
  let length = 0
  readTokens(json, (start, end) => {
    if (end - start > 64) result.set(json.subarray(start, end), length)
    else for (let at = start; at < end; at++) result[length + at - start] = json[at]!
    length += end - start
  })
  return result.subarray(0, length)
}

/** The compact form of some UTF-8, if it is JSON within the limits. */
export function compactJson(bytes: Uint8Array): string | undefined {
  try {
    new JsonScanner('payload').scan(bytes)
    return fromUtf8(compact(bytes))
  } catch {
    return undefined
  }
}

function skipSpace(json: Uint8Array, start: number): number {
  let at = start
  while (at < json.length && (json[at] === 0x20 || json[at] === 0x0a || json[at] === 0x0d || json[at] === 0x09)) at++
  return at
}

function endOfString(json: Uint8Array, start: number): number {
  if (json[start] !== quote) throw unexpected(json, start)
  for (let at = start + 1; at < json.length; at++) {
    const byte = json[at]!
    if (byte === quote) return at + 1
    if (byte < 0x20) throw unexpected(json, at)
    if (byte !== backslash) continue
    const isEscape =
      json[++at] === letterU
        ? /^[\da-f]{4}$/i.test(fromUtf8(json.subarray(at + 1, at + 5)))
        : simpleEscapes.includes(json[at] ?? 0)
    if (!isEscape) throw unexpected(json, at)
  }
  throw unexpected(json, json.length)
}

function endOfNumber(json: Uint8Array, start: number): number {
  let at = json[start] === minus ? start + 1 : start
  at = json[at] === zero ? at + 1 : endOfDigits(json, at)
  if (json[at] === point) at = endOfDigits(json, at + 1)
  if (((json[at] ?? 0) | 0x20) !== letterE) return at
  return endOfDigits(json, json[at + 1] === minus || json[at + 1] === plus ? at + 2 : at + 1)
}

function endOfDigits(json: Uint8Array, start: number): number {
  let at = start
  while (isDigit(json[at])) at++
  if (at === start) throw unexpected(json, at)
  return at
}

function endOfWord(json: Uint8Array, start: number): number {
  const word = words.find((one) => one.every((byte, i) => json[start + i] === byte))
  if (!word) throw unexpected(json, start)
  return start + word.length
}

function isDigit(byte = 0): boolean {
  return byte >= zero! && byte <= nine!
}

function unexpected(json: Uint8Array, at: number): Error {
  if (at >= json.length) return invalid('The body is not valid JSON: it ends too early.')
  const [before, rest] = [json.subarray(Math.max(0, at - 20), at), json.subarray(at, at + 20)].map(fromUtf8)
  return invalid(`The body is not valid JSON: it has ${JSON.stringify(rest)} after ${JSON.stringify(before)}.`)
}
