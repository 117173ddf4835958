import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Heap } from '../../../server/base/heap.ts'

test('a heap gives its keys in order, however they were moved and removed', () => {
  const steps = fc.array(fc.tuple(fc.nat(40), fc.option(fc.nat(20), { freq: 3 })), { size: 'large' })
  const property = fc.property(steps, (steps) => {
    const heap = new Heap((a, b) => a - b)
    const model = new Map()
    for (const [key, priority] of steps) {
      for (const kept of [heap, model]) priority === null ? kept.delete(key) : kept.set(key, priority)
    }
    while (model.size > 0) {
      const least = Math.min(...model.values())
      expect([heap.firstPriority, model.get(heap.firstKey)]).toEqual([least, least])
      model.delete(heap.firstKey)
      heap.delete(heap.firstKey)
    }
    expect(heap.firstKey).toBeUndefined()
  })
  fc.assert(property, { seed: 1, numRuns: 200 })
})
