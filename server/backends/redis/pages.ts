// Messages are stored in pages of a few KiB. A commit then costs Redis a handful of commands and not one a message,
// and reading one message moves little else.
import { KiB } from '../../../proto/limits.ts'
import type { Batch } from '../backend.ts'
import { pack, unpack } from '../packing.ts'
import type { Argument } from './scripts.ts'

/** A message that is larger has a page to itself. With Redis's own bytes, a full page fits an allocation of 16 KiB. */
const pageBytes = 16 * KiB - 128

export type Page = [first: number, messages: Buffer]

/** For each page: its first index, the index after its last, and its messages. */
export function toPages({ first, messages }: Batch): Argument[] {
  const pages: Argument[] = []
  for (let from = 0, to = 0; from < messages.length; from = to) {
    let size = 0
    do size += messages[to++]!.length + 4
    while (to < messages.length && size + messages[to]!.length + 4 <= pageBytes)
    pages.push(first + from, first + to, pack(messages.slice(from, to)))
  }
  return pages
}

/** The indexes as ranges of neighbours, rising or falling: from, to, from, to… */
export function toRanges(indexes: number[]): number[] {
  const ranges: number[] = []
  for (let from = 0, to = 0; from < indexes.length; from = ++to) {
    const step = indexes[from + 1] === indexes[from]! - 1 ? -1 : 1
    while (indexes[to + 1] === indexes[to]! + step) to++
    ranges.push(indexes[from]!, indexes[to]!)
  }
  return ranges
}

/** The messages at the leading indexes, from pages that come in the order in which those indexes need them. */
export function fromPages(pages: Page[], indexes: number[]): Buffer[] {
  const found: Buffer[] = []
  for (const [first, packed] of pages) {
    const messages = unpack(packed)
    while (found.length < indexes.length) {
      const message = messages[indexes[found.length]! - first]
      if (!message) break
      found.push(message)
    }
  }
  return found
}
