import { describe, expect, test } from 'vitest'
import { jsonBodies, protobufBodies } from './bodies.ts'
import { frames } from './frames.ts'
import { imports } from './imports.ts'
import { parsers } from './parsers.ts'
import { queries } from './queries.ts'
import { runCases } from './run.ts'
import { runs } from './runs.ts'

/** Each round has a new board, so a case depends only on those before it in its round. */
const roundCases = 250
const seed = wholeNumberIn('SLATEBOARD_TEST_SEED', 1)
const cases = wholeNumberIn('SLATEBOARD_TEST_FUZZ_CASES', roundCases)

function wholeNumberIn(name, fallback) {
  const text = process.env[name] ?? String(fallback)
  if (!/^\d+$/.test(text)) throw new Error(`${name} must be a whole number, not "${text}".`)
  return Number(text)
}

describe('no crash, hang, 500 or partial write', () => {
  for (const fuzzer of [jsonBodies, protobufBodies, frames, queries, runs, imports, ...parsers]) {
    const { name, start, cost = 1 } = fuzzer
    const [total, step] = [cases, roundCases].map((count) => Math.ceil(count / cost))
    for (let first = 0; first < total; first += step) {
      const end = Math.min(total, first + step)
      const title = `${name}, seed ${seed}, cases ${first} to ${end - 1}`
      test(title, async () => {
        const target = await start()
        const accepted = await runCases(fuzzer, target, { seed, first, end })
        await target.finish?.()
        process.stdout.write(`Fuzzed ${title}: ${accepted} accepted\n`)
        if (end - first < step) return
        // Input that is all refused at the door, or all taken, would show little.
        expect(accepted / step).toBeGreaterThan(0.08)
        expect(accepted / step).toBeLessThan(0.92)
      }, 120_000)
    }
  }
})
