import fc from 'fast-check'
import { expect, test } from 'vitest'
import { compact } from '../../proto/json/tokens.ts'

const outcomeOf = (read) => {
  try {
    return read()
  } catch {
    return 'refused'
  }
}

test('the reader of tokens takes exactly what JSON.parse takes', () => {
  const pieces = [...'{}[],:"\\ \n-+.eE019u', '"a"', 'true', 'nul', 'null', '\\u00e9', '\u0001', '']
  const spoiled = fc
    .tuple(fc.jsonValue({ maxDepth: 3 }), fc.nat(), fc.nat(2), fc.constantFrom(...pieces))
    .map(([value, place, cut, piece]) => {
      const text = JSON.stringify(value, null, place % 2)
      const at = place % (text.length + 1)
      return (text.slice(0, at) + piece + text.slice(at + cut)).toWellFormed()
    })
  const soup = fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((some) => some.join(''))
  const agrees = (text) => {
    const expected = outcomeOf(() => [JSON.parse(text)])
    const compacted = outcomeOf(() => compact(Buffer.from(text)))
    expect(compacted === 'refused' ? compacted : [JSON.parse(compacted)]).toEqual(expected)
  }
  fc.assert(fc.property(fc.oneof(spoiled, soup), agrees), { seed: 17, numRuns: 20_000 })
})
