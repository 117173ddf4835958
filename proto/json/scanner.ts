import { toUtf8 } from '../bytes.ts'
import { checkLimit, limits } from '../limits.ts'

const [quote, backslash, colon, comma, openList, closeList, openObject, closeObject] = toUtf8('"\\:,[]{}')

/** The longest way to write "json", which is with each letter escaped. */
const longestName = 24

/**
 * Follows UTF-8 JSON a piece at a time, so that a body which is over a limit is refused before the rest has come.
 * It does not check the syntax.
 */
export class JsonScanner {
  /** Where the outermost values of fields named `json` are. */
  readonly rawSpans: [start: number, end: number][] = []
  /** The start of the latest string. */
  readonly #name = new Uint8Array(longestName)
  #stringLength = 0
  /** The latest string is a field's value, and not its name or an item of a list. */
  #isValue = false
  #inString = false
  #escaped = false
  #raw: { start: number; depth: number } | undefined
  #depth = 0
  #values = 1
  #containers = 0
  #length = 0

  /** A payload is one raw value, of which only the nesting is limited. */
  constructor(what: 'body' | 'payload') {
    if (what === 'payload') this.#raw = { start: 0, depth: 0 }
  }

  /** How many bytes it has been given. */
  get length(): number {
    return this.#length
  }

  get isInRawValue(): boolean {
    return this.#raw !== undefined
  }

  scan(piece: Uint8Array): void {
    for (let at = this.#inString ? this.#passString(piece, 0) : 0; at < piece.length; ) {
      const byte = piece[at++]
      if (byte === quote) {
        this.#stringLength = 0
        at = this.#passString(piece, at)
      } else if (byte === comma) {
        this.#endValue(at - 1)
        this.#isValue = false
        if (!this.#raw) checkLimit(++this.#values, limits.bodyValues, 'fields and list items in a body')
      } else if (byte === colon) {
        this.#isValue = true
        if (!this.#raw && this.#namesJson()) this.#raw = { start: this.#length + at, depth: this.#depth }
      } else if (byte === openList || byte === openObject) {
        this.#isValue = false
        if (!this.#raw) checkLimit(++this.#containers, limits.bodyValues, 'lists and objects in a body')
        checkLimit(++this.#depth - (this.#raw?.depth ?? 0), limits.jsonDepth, 'levels of nesting in JSON')
      } else if (byte === closeList || byte === closeObject) {
        this.#endValue(at - 1)
        this.#depth--
      }
    }
    this.#length += piece.length
  }

  /** Returns the position after the string's closing quote, or the piece's end. */
  #passString(piece: Uint8Array, start: number): number {
    let at = start
    let escaped = this.#escaped
    for (; at < piece.length && (escaped || piece[at] !== quote); at++) escaped = !escaped && piece[at] === backslash
    this.#escaped = escaped
    this.#inString = at === piece.length
    const before = this.#stringLength
    this.#stringLength += at - start
    if (this.#stringLength <= longestName) for (let i = start; i < at; i++) this.#name[before + i - start] = piece[i]!
    // Neither escapes nor accents that have yet to be composed can make a name this long.
    if (this.#stringLength > limits.inlineBytes && !this.#isValue && !this.#raw) {
      checkLimit(this.#stringLength, limits.nameBytes, 'bytes in a tag or another name')
    }
    return this.#inString ? at : at + 1
  }

  #endValue(at: number): void {
    if (this.#raw?.depth !== this.#depth) return
    this.rawSpans.push([this.#raw.start, this.#length + at])
    this.#raw = undefined
  }

  #namesJson(): boolean {
    if (this.#stringLength > longestName || (this.#name[0] !== 0x6a && this.#name[0] !== backslash)) return false
    const name = String.fromCharCode(...this.#name.subarray(0, this.#stringLength))
    return /^(j|\\u006[aA])(s|\\u0073)(o|\\u006[fF])(n|\\u006[eE])$/.test(name)
  }
}
