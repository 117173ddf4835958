// A value as a JSON payload. What JSON.stringify would silently turn into null or {}, such as NaN or a Map, is refused.

import { toUtf8 } from '../../proto/bytes.ts'
import { invalid, messageOf } from '../../proto/errors.ts'
import type { Payload } from '../../proto/message.ts'
import { mediaTypes } from '../../proto/payload.ts'
import { describeValue } from '../platform.ts'

export function jsonPayload(value: unknown, type: string = mediaTypes.json): Payload {
  try {
    // A replacer makes JSON.stringify several times slower, and few values need one.
    const text = isPlain(value, 0) ? JSON.stringify(value) : JSON.stringify(value, keepAll)
    if (text === undefined) throw new Error(`it is a ${typeof value}`)
    return { type, bytes: toUtf8(text) }
  } catch (error) {
    throw invalid(`The payload cannot be sent as JSON: ${messageOf(error)}.`)
  }
}

/** Deeper than this, a value may be a circle, which is JSON.stringify's to report. */
const mostPlainDepth = 64

function isPlain(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Number.isFinite(value)
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint'
  if (depth > mostPlainDepth) return false
  if (Array.isArray(value)) return value.every((item) => isPlain(item, depth + 1))
  if (Object.getPrototypeOf(value) !== Object.prototype) return value instanceof Date
  for (const field in value) if (!isPlain((value as Record<string, unknown>)[field], depth + 1)) return false
  return true
}

/** JSON.stringify writes each of these as `{}`. */
const opaqueTypes = [Map, Set, Promise, ArrayBuffer, Blob]

function keepAll(this: Record<string, unknown>, field: string, value: unknown): unknown {
  const given = this[field]
  const where = field === '' ? 'it' : `the field ${JSON.stringify(field)}`
  if (typeof given === 'number' && !Number.isFinite(given)) throw new Error(`${where} is ${given}`)
  if (ArrayBuffer.isView(given) || opaqueTypes.some((type) => value instanceof type)) {
    throw new Error(`${where} is a ${(given as object).constructor.name}`)
  }
  return value instanceof Error ? fieldsOf(value, [value]) : value
}

/** An error's name, message and cause are not enumerable. `chain` ends a circle of causes, and one that JSON cannot hold is described. */
function fieldsOf(error: Error, chain: unknown[]): object {
  const { name, message, cause, errors } = error as AggregateError
  const inner = chain.includes(cause)
    ? undefined
    : cause instanceof Error
      ? fieldsOf(cause, [...chain, cause])
      : isPlain(cause, 0)
        ? cause
        : describeValue(cause, true)
  return Object.assign({ name, message, errors }, error, { cause: inner })
}
