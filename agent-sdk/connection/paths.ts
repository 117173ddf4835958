import { toUtf8 } from '../../proto/bytes.ts'
import type { Filter } from '../../proto/filter.ts'
import { mediaTypes } from '../../proto/payload.ts'

type Value = string | number | boolean | undefined
export type Query = Record<string, Value | readonly Value[]>

export const wantsProtobuf = { accept: mediaTypes.protobuf }

export function pathWith(path: string, query: Query): string {
  const pairs: string[] = []
  for (const name in query) {
    for (const value of [query[name]].flat())
      if (value !== undefined) pairs.push(`${name}=${encodeURIComponent(value)}`)
  }
  return pairs.length === 0 ? path : `${path}?${pairs.join('&')}`
}

export function filterQuery({ tags, notTags, kinds, ...rest }: Filter): Query {
  return { tag: tags, notTag: notTags, kind: kinds, ...rest }
}

export function jsonBody(value: unknown): Uint8Array {
  return toUtf8(JSON.stringify(value))
}
