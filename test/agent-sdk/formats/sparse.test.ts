import { execFileSync } from 'node:child_process'
import { closeSync, ftruncateSync, openSync, readdirSync, readFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { expect, test } from 'vitest'
import { unpackContext } from '../../../agent-sdk/formats/index.ts'
import { temporaryFolder } from '../../support/process.ts'

test('a sparse file is unpacked whole and under its name, and its holes count against the limit', async () => {
  const cwd = temporaryFolder()
  const file = openSync(join(cwd, 'holes'), 'w')
  for (const at of [70_000, 1_000_000]) writeSync(file, `data at ${at}`, at)
  ftruncateSync(file, 2 << 20)
  closeSync(file)
  const pack = (version) => execFileSync('tar', ['-c', '--format=pax', `--sparse-version=${version}`, 'holes'], { cwd })
  const archive = pack('1.0')
  expect(archive.length).toBeLessThan(100_000)

  const out = join(temporaryFolder(), 'out')
  await unpackContext(
    Readable.from(Array.from({ length: archive.length / 256 }, (_, i) => archive.subarray(i * 256, (i + 1) * 256))),
    out,
  )
  expect([readdirSync(out), readFileSync(join(out, 'holes')).equals(readFileSync(join(cwd, 'holes')))]).toEqual([
    ['holes'],
    true,
  ])
  await expect(unpackContext(archive, `${out}2`, { maxBytes: 1 << 20 })).rejects.toThrow('maxBytes')
  await expect(unpackContext(pack('0.1'), `${out}3`)).rejects.toThrow('old format')
})
