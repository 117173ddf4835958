import { expect, test } from 'vitest'
import { runOverload } from '../../faults/overload/run.ts'

test('a small server serves or refuses the largest requests, and recovers', { timeout: 300_000 }, async () => {
  const names = [
    'full pages, read slowly',
    'downloads, not read',
    'JSON payloads of 60 MiB',
    'JSON variables of 60 MiB',
  ]
  const results = []
  for await (const result of runOverload(names, 0)) results.push(result)
  expect(results.map(({ alone, violations }) => [alone, ...violations])).toEqual([['200'], ['200'], ['201'], ['200']])
  for (const { together } of results.slice(0, 2)) expect(together['429 overloaded']).toBeGreaterThan(0)
})
