// Tells which of the variable types a value is of.
import { checkNpy, maxHeaderBytes } from '../../../npy/index.ts'
import { MiB } from '../../../proto/limits.ts'
import type { VariableType } from '../../../proto/message.ts'
import { isBase64, isJsonType, isTextType, mediaTypes } from '../../../proto/payload.ts'
import { decodeText } from '../../../proto/text.ts'

/** How much of a value `typesOf` needs to see. */
export function bytesToTellType(mediaType: string): number {
  if (mediaType === mediaTypes.npy) return maxHeaderBytes
  if (isJsonType(mediaType)) return Number.POSITIVE_INFINITY
  return isTextType(mediaType) ? MiB : 0
}

/** All the types that a value of `size` bytes is of, the narrowest first. */
export function typesOf(mediaType: string, bytes: Uint8Array, size = bytes.length): VariableType[] {
  if (mediaType === mediaTypes.npy) return isWholeArray(bytes, size) ? ['array'] : []
  if (!isJsonType(mediaType) && !isTextType(mediaType)) return ['bytes']
  if (!isJsonType(mediaType)) return beginsAsUtf8(bytes, size) ? ['string', 'json'] : []
  let value: unknown
  try {
    value = JSON.parse(decodeText(bytes, 'The value'))
  } catch {
    return []
  }
  const isList = Array.isArray(value)
  const items: unknown[] = isList ? (value as unknown[]) : [value]
  if (mediaType === mediaTypes.bytesList) return isList && items.every(isBase64Text) ? ['bytes[]'] : []
  const plain = (['integer', 'number', 'string'] as const).filter((type) => items.every(isOf[type]))
  if (!isList) return [...plain, 'json']
  return [...plain.map((type) => `${type}[]` as const), ...(items.length === 0 ? (['bytes[]'] as const) : []), 'json']
}

const isOf = {
  integer: Number.isSafeInteger,
  number: Number.isFinite,
  string: (value: unknown): boolean => typeof value === 'string',
}

function isBase64Text(value: unknown): boolean {
  return typeof value === 'string' && isBase64(value)
}

/** Text in another encoding would be read back with its letters replaced. */
function beginsAsUtf8(bytes: Uint8Array, size: number): boolean {
  try {
    new TextDecoder('utf-8', { fatal: true }).decode(bytes, { stream: bytes.length < size })
    return true
  } catch {
    return false
  }
}

function isWholeArray(bytes: Uint8Array, size: number): boolean {
  try {
    checkNpy(bytes, size)
    return true
  } catch {
    return false
  }
}
