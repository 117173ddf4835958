// The rules for the small values that messages and filters share.
import { invalid, quote } from './errors.ts'
import { checkLimit, limits } from './limits.ts'
import { memoize } from './memoize.ts'

/** UTF-8 cannot hold half of a surrogate pair, so such text would be changed on its way to the board. */
export function checkText(text: string, what: string): void {
  if (typeof text !== 'string') throw invalid(`${what} must be a string.`)
  if (!text.isWellFormed()) throw invalid(`${what} is not valid Unicode: ${quote(text)}.`)
}

export function checkName(name: string, what: string): void {
  checkText(name, what)
  if (name.length * 3 > limits.nameBytes)
    checkLimit(new TextEncoder().encode(name).length, limits.nameBytes, `bytes in ${what}`)
}

export function checkWholeNumber(value: number, what: string): void {
  if (!Number.isSafeInteger(value) || value < 0) {
    throw invalid(`${what} must be a whole number from 0, not ${typeof value === 'string' ? quote(value) : value}.`)
  }
}

const normalTag = memoize((tag) => {
  checkText(tag, 'a tag')
  if (tag === '') throw invalid('A tag cannot be empty.')
  // Composing joins at most four characters into one, so a far longer tag is refused without that work.
  const composed = tag.length > 8 * limits.nameBytes ? tag : tag.normalize('NFC')
  checkName(composed, 'a tag')
  return composed
})

/** Checks tags, and returns them in NFC with each once, in their first order. */
export function normalTags(tags: readonly string[]): string[] {
  if (!Array.isArray(tags)) throw invalid('tags must be an array of strings.')
  const normal: string[] = []
  for (const tag of tags) {
    const composed = normalTag(tag)
    if (!normal.includes(composed)) checkLimit(normal.push(composed), limits.tags, 'tags')
  }
  return normal
}

/** Refuses a property that is not among `known`, by name. */
export function checkFields(value: object, known: readonly string[], what: string): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw invalid(`${what} must be an object.`)
  for (const field in value) {
    if (!known.includes(field)) throw invalid(`Unknown field ${quote(field)} in ${what}. Known: ${known.join(', ')}.`)
  }
}

/** A name that stands in the path of a URL, where "." and ".." would be resolved away. */
export function checkPathName(name: string, what: string): void {
  checkName(name, what)
  if (/^\.{0,2}$|\p{Cc}/u.test(name)) {
    throw invalid(`${quote(name)} cannot be ${what}: it is empty, only dots, or holds a control character.`)
  }
}
