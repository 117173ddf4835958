// The parsers of the files that users bring. Each input is read, or refused with an error of ours, in bounded time and memory.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { zipSync } from 'fflate'
import { Header, Pax } from 'tar'
import { expect, onTestFinished } from 'vitest'
import { parse, stringify } from 'yaml'
import { encodeNpy } from '../../npy/index.ts'
import { temporaryFolder } from '../support/process.ts'
import { hangMs } from './client.ts'
import { mutateBytes, mutateValue, oddNumbers, oddTexts } from './mutate.ts'

const mostMiB = 512
const examplePlan = join(import.meta.dirname, '../../examples/image-steps/plan.yaml')

export function parserFuzzer(parser, name, someInput) {
  async function start() {
    const cwd = temporaryFolder()
    for (const file of ['threshold', 'measure', 'table', 'png']) writeFileSync(join(cwd, `${file}.py`), '')
    const options = { cwd, execArgv: ['--max-old-space-size=256'], serialization: 'advanced' }
    const child = fork(join(import.meta.dirname, 'parser-process.js'), options)
    onTestFinished(() => void child.kill('SIGKILL'))
    const crash = once(child, 'exit').then(() => [{ hasCrashed: true }])
    return { child, crash, hangMs }
  }
  async function attempt({ child, crash, hangMs }, random, show) {
    const bytes = Buffer.from(someInput(random))
    show(bytes.toString(parser === 'plan' ? 'utf8' : 'base64'))
    child.send({ parser, bytes })
    const answer = once(child, 'message', { signal: AbortSignal.timeout(hangMs) })
    const [{ error, peakMiB, hasCrashed }] = await Promise.race([answer, crash])
    expect(hasCrashed, 'The parser must not crash').toBeUndefined()
    expect(peakMiB, 'Its memory must stay bounded').toBeLessThan(mostMiB)
    if (error)
      expect(['invalid_input', 'limit_exceeded'], `The refusal is unclear: ${error.stack}`).toContain(error.code)
    return !error
  }
  return { name, start, attempt }
}

function someNpy(random) {
  const spoil = (valid, odd) => (random.oneIn(4) ? random.pick(odd) : valid)
  const descr = spoil('<f4', ['>f4', '<f2', '|b1', '<c8', '<U3', '|O', '<i4', ...oddTexts])
  const shape = [spoil(2, oddNumbers), spoil(3, [...oddNumbers, ...oddTexts])]
  const order = random.pick(['False', 'True'])
  const text = Buffer.from(`{'descr': '${descr}', 'fortran_order': ${order}, 'shape': (${shape}), }\n`)
  const start = Buffer.from('\x93NUMPY\x02\0....', 'latin1')
  start.writeUInt32LE(text.length, 8)
  const file = Buffer.concat([start, text, Buffer.alloc(24, 1)])
  return random.oneIn(2) ? mutateBytes(file, random) : file
}

function someNpz(random) {
  const zeros = encodeNpy({ dtype: 'uint8', shape: [5000], data: new Uint8Array(5000) })
  const write = (files) => zipSync(files, { level: random.pick([0, 6]), mtime: new Date(2000, 0, 1) })
  // A spoilt array gets a right checksum.
  if (random.oneIn(4)) return write({ 'a.npy': zeros, [`${random.pick(oddTexts).slice(0, 300)}.npy`]: someNpy(random) })
  return mutateBytes(write({ 'a.npy': zeros, 'b.npy': zeros }), random)
}

const oddPaths = ['..', '../outside', '/outside', 'a/../../outside', 'link/through', 'a/file', 'a', 'a/'.repeat(1500)]
const tarTypes = [
  'File',
  'Directory',
  'SymbolicLink',
  'Link',
  'FIFO',
  'SparseFile',
  'ExtendedHeader',
  'NextFileHasLongPath',
]

/** One field of one header is odd, under a right checksum, or else some bytes are. */
function someTar(random) {
  const entries = [
    { type: 'Directory', path: 'a' },
    { type: 'File', path: 'a/file', size: 5 },
    { type: 'SymbolicLink', path: 'link', linkpath: 'a' },
    { type: 'Link', path: 'hard', linkpath: 'a/file' },
  ]
  const oddPath = random.pick([...oddPaths, ...oddTexts.filter((text) => text.length < 1000)])
  const odd = { path: oddPath, linkpath: oddPath, type: random.pick(tarTypes), size: 2 ** random.below(50) }
  const field = random.pick(Object.keys(odd))
  const isSpoiltInBytes = random.oneIn(3)
  if (!isSpoiltInBytes) random.pick(entries)[field] = odd[field]
  const blocks = entries.flatMap((entry) => {
    const header = new Header({ mode: 0o644, size: 0, mtime: new Date(0), ...entry })
    const extended = header.encode() ? [new Pax(entry).encode()] : []
    return [...extended, header.block, Buffer.alloc(entry.size ? 512 : 0, 'x')]
  })
  const tar = Buffer.concat([...blocks, Buffer.alloc(1024)])
  const archive = random.oneIn(2) ? gzipSync(tar) : tar
  return isSpoiltInBytes ? mutateBytes(archive, random) : archive
}

const laughs = Array.from({ length: 30 }, (_, i) => `l${i + 1}: &l${i + 1} [*l${i}, *l${i}, *l${i}]`).join('\n')
const oddYaml = [
  `\nl0: &l0 x\n${laughs}\n`,
  ...['&a [*a]', '*nowhere', '<<: 1', '!!binary x', '!!set {a}', '? [a]', '\n---\n', '\t', '.inf', '%YAML 1.1\n---\n'],
  ...['['.repeat(20_000), '- '.repeat(20_000), `${'['.repeat(900)}${']'.repeat(900)}`],
]

function somePlan(random) {
  const text = readFileSync(examplePlan, 'utf8')
  if (random.oneIn(4)) return mutateBytes(Buffer.from(text), random)
  if (random.oneIn(3)) {
    const { index } = random.pick([...text.matchAll(/(?<=: |\n)/g)])
    return `${text.slice(0, index)}${random.pick(oddYaml)} ${random.pick(['', '#'])}${text.slice(index)}`
  }
  const plan = parse(text)
  Object.assign(plan.steps[1], { rate: { jobs: 1, perMs: 5 }, serial: { tag: 'a' }, timeoutMs: 5000, version: 1 })
  plan.steps.push({ name: 'both', join: { per: 'input', inputs: { a: 'mask', b: 'measured' } }, command: 'cat' })
  return stringify(mutateValue(plan, random))
}

export const parsers = [
  parserFuzzer('npy', '.npy files', someNpy),
  parserFuzzer('npz', '.npz files', someNpz),
  parserFuzzer('tar', 'tar archives', someTar),
  parserFuzzer('plan', 'plans', somePlan),
]
