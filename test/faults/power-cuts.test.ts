import { rmSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { runOnce, seed } from './run.ts'

describe.runIf(process.platform === 'linux')('a power cut', { timeout: 180_000 }, () => {
  const cutPower = (faults, unsynced) => runOnce('volatile-disk', ['power-cut'], { servers: 1, faults, unsynced })

  test(`takes nothing that was acknowledged, with seed ${seed}`, async () => {
    const run = await cutPower(2)
    expect(run.violations, run.evidence).toEqual([])
    expect(run.struck).toHaveLength(2)
  })

  test.each([
    ['the log', 'board/log.mdb', /cursor_ahead|is lost/],
    ['the objects', 'board/objects', /no longer has the bytes|There is no object/],
  ])('takes writes without the syncing of %s, and the checker finds that', async (_, path, finding) => {
    const { violations, evidence } = await cutPower(2, path)
    expect(violations.map(({ detail }) => detail)).toContainEqual(expect.stringMatching(finding))
    rmSync(evidence, { recursive: true })
  })
})
