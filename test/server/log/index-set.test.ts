import fc from 'fast-check'
import { expect, test } from 'vitest'
import { allIndexes, IndexSet } from '../../../server/log/index-set.ts'

// Near the edges of words and chunks, and past what 32 bits hold.
const index = fc
  .tuple(fc.constantFrom(0, 30, 1022, 5000, 2 ** 31 - 2, 2 ** 32 - 2, 2 ** 45), fc.nat(4))
  .map(([base, offset]) => base + offset)
const step = fc.tuple(fc.constantFrom('add', 'add', 'add', 'delete', 'delete', 'deleteBelow'), index)

test('an IndexSet behaves as a sorted set', () => {
  const property = fc.property(
    fc.array(step, { size: 'medium' }),
    index,
    index,
    fc.nat(8),
    (steps, start, end, limit) => {
      const set = new IndexSet()
      let model: number[] = []
      for (const [action, at] of steps) {
        const had = model.includes(at)
        expect(set.has(at)).toBe(had)
        expect(set[action](at)).toEqual(
          { add: !had, delete: had, deleteBelow: model.filter((member) => member < at) }[action],
        )
        model = model.filter((member) => (action === 'deleteBelow' ? member >= at : member !== at))
        if (action === 'add') model = [...model, at].sort((a, b) => a - b)
        expect([set.size, set.first(), set.last()]).toEqual([model.length, model[0], model.at(-1)])
      }
      const within = model.filter((member) => member >= start && member < end)
      expect(set.slice({ start, end })).toEqual(within)
      expect(set.slice({ start, end }, limit)).toEqual(within.slice(0, limit))
      expect(set.slice({ start, end, descending: true }, limit)).toEqual(within.toReversed().slice(0, limit))
    },
  )
  fc.assert(property, { seed: 1, numRuns: 300 })
})

test('sets are compared as their members are', () => {
  const members = fc.uniqueArray(index, { size: 'medium' }).map((list) => list.sort((a, b) => a - b))
  const property = fc.property(members, members, members, fc.nat(8), (ours, theirs, excluded, limit) => {
    const [set, other, without] = [ours, theirs, excluded].map((list) => new IndexSet(list))
    const common = ours.filter((member) => theirs.includes(member))
    const isLeft = (member) => !excluded.includes(member)
    expect(set.countCommon(other)).toBe(common.length)
    expect(set.slice(allIndexes, limit, other)).toEqual(common.slice(0, limit))
    expect(set.except([without])).toEqual(ours.filter(isLeft))
    expect(set.except([without], other)).toEqual(common.filter(isLeft))
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})
