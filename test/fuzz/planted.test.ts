// The fuzzers can fail: each sort of fault is planted in a server, and found.

import { expect, test } from 'vitest'
import { invalid } from '../../proto/errors.ts'
import { startBoard } from '../support/board.ts'
import { jsonBodies, protobufBodies } from './bodies.ts'
import { frames } from './frames.ts'
import { imports, startImporting } from './imports.ts'
import { parserFuzzer } from './parsers.ts'
import { queries } from './queries.ts'
import { runCases } from './run.ts'
import { startTarget, targetAt } from './target.ts'

const some = { seed: 1, end: 250 }
const firstOnly = (request) => ({
  ...request,
  writes: request.writes.map((write) => ({ ...write, messages: write.messages.slice(0, 1) })),
})
const faults = {
  'a 500': [() => Promise.reject(new Error('planted')), /The server blames itself/],
  'a refused write that lands': [
    (board, request) => board.write(request).then(() => Promise.reject(invalid('Planted.'))),
    /The log must gain what was acknowledged/,
  ],
  'half a batch': [(board, request) => board.write(firstOnly(request)), /A write must land whole/],
  'a hang': [() => new Promise(() => {}), /timeout/i],
}

test.each([
  ['a 500', queries],
  ['a 500', frames],
  ['a refused write that lands', jsonBodies],
  ['half a batch', protobufBodies],
  ['a hang', frames],
])('%s is found (%#)', async (fault, fuzzer) => {
  const [faulty, finding] = faults[fault]
  let isPlanted = false
  const wrap = (board) => ({
    ...board,
    write: (request) => (isPlanted ? faulty(board, request) : board.write(request)),
  })
  const target = await targetAt((await startBoard({ wrap, stopTimeoutMs: 1 })).url)
  isPlanted = true
  if (fault === 'a hang') target.hangMs = 200
  await expect(runCases(fuzzer, target, some)).rejects.toThrow(finding)
})

test('a crash is found', async () => {
  const target = await startTarget()
  await target.server.kill('SIGKILL')
  await expect(runCases(jsonBodies, target, some)).rejects.toThrow(/Case 0 of seed 1/)
})

test('a refused import that leaves messages is found', async () => {
  const wrap = (board) => ({
    ...board,
    import: (open) => board.import(open).then(() => Promise.reject(invalid('No.'))),
  })
  await expect(runCases(imports, await startImporting({ wrap }), some)).rejects.toThrow(/must leave the board empty/)
})

test.each([
  ['crashing', /must not crash/],
  ['hanging', /aborted/],
  ['hoarding', /must stay bounded/],
  ['obscure', /refusal is unclear/],
])('a parser that is %s is found', async (parser, finding) => {
  const fuzzer = parserFuzzer(parser, parser, () => 'input')
  const target = await fuzzer.start()
  if (parser === 'hanging') target.hangMs = 200
  await expect(runCases(fuzzer, target, some)).rejects.toThrow(finding)
})
