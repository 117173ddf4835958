// Tells which of the variable types a value is of.
import { checkNpy, maxHeaderBytes } from '../../../npy/index.ts'
import { asUtf8, markBytesOf } from '../../../proto/json/parse.ts'
import { readTokens } from '../../../proto/json/tokens.ts'
import { MiB } from '../../../proto/limits.ts'
import type { VariableType } from '../../../proto/message.ts'
import { isBase64, isJsonType, isTextType, mediaTypes } from '../../../proto/payload.ts'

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
  try {
    const json = asUtf8(bytes, 'The value')
    return typesOfJson(json.subarray(markBytesOf(json)), mediaType === mediaTypes.bytesList)
  } catch {
    return []
  }
}

const [quote, openList, comma] = Buffer.from('"[,')

/** Only one item at a time is parsed, and none once no plain type is left. */
function typesOfJson(json: Buffer, isBytesList: boolean): VariableType[] {
  let kinds: ItemKind[] = isBytesList ? ['bytes'] : ['integer', 'number', 'string']
  let isList: boolean | undefined
  let isEmpty = true
  readTokens(json, (start, end, depth) => {
    isList ??= json[start] === openList
    if (isList && (depth !== 1 || json[start] === comma)) return
    isEmpty = false
    if (kinds.some((kind) => !isOf[kind](json, start, end)))
      kinds = kinds.filter((kind) => isOf[kind](json, start, end))
  })
  const lists = kinds.map((kind) => `${kind}[]` as const)
  if (isBytesList) return isList ? lists : []
  return [...(isList ? lists : kinds), ...(isEmpty ? (['bytes[]'] as const) : []), 'json']
}

type ItemKind = keyof typeof isOf

/** Each takes the place of a token. */
const isOf = {
  integer: (json: Buffer, start: number, end: number): boolean => Number.isSafeInteger(numberAt(json, start, end)),
  number: (json: Buffer, start: number, end: number): boolean => Number.isFinite(numberAt(json, start, end)),
  string: (json: Buffer, start: number): boolean => json[start] === quote,
  bytes: (json: Buffer, start: number, end: number): boolean =>
    json[start] === quote && isBase64(JSON.parse(json.toString('utf8', start, end))),
} satisfies Record<string, (json: Buffer, start: number, end: number) => boolean>

/** Making a string of each of millions of short integers would take seconds. */
function numberAt(json: Buffer, start: number, end: number): number {
  let [value, at] = [0, start]
  while (at < end && json[at]! >= 0x30 && json[at]! <= 0x39) value = value * 10 + json[at++]! - 0x30
  return at === end && end - start < 16 ? value : Number(json.toString('latin1', start, end))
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
