import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { PNG } from 'pngjs'
import { expect, it, onTestFinished } from 'vitest'
import { mongod, startMongo } from '../../../lab/mongo.ts'
import { startRedis } from '../../../lab/redis.ts'
import { expectNoneLeft, startedGroups } from '../../support/agents.ts'
import { connectAgent, take } from '../../support/board.ts'
import { distPath, spawnCli, spawnProcess, spawnServer, temporaryFolder } from '../../support/process.ts'

/** Level 20, with a rectangle of level 200 for each [top, left, height, width]. */
function pngWith(...rectangles) {
  const png = new PNG({ width: 400, height: 300 })
  for (let at = 0; at < 400 * 300; at++) {
    const [y, x] = [Math.floor(at / 400), at % 400]
    const isInside = rectangles.some(([top, left, h, w]) => y >= top && y < top + h && x >= left && x < left + w)
    png.data.fill(isInside ? 200 : 20, 4 * at, 4 * at + 3)[4 * at + 3] = 255
  }
  return PNG.sync.write(png)
}

// Their arrays are too large to travel inside a message.
const images = {
  'bars.png': pngWith([10, 20, 11, 41], [100, 300, 51, 5], [200, 200, 9, 11]),
  'flat.png': pngWith(),
  'more/bars.png': pngWith([0, 0, 5, 21]),
}
const expected = {
  images: [
    {
      name: 'bars.png',
      threshold: 20,
      objects: [
        { label: 1, area: 451, centroid: [15, 40], orientation: 0 },
        { label: 2, area: 255, centroid: [125, 302], orientation: 90 },
      ],
    },
    { name: 'flat.png', threshold: 20, objects: [] },
    { name: 'more/bars.png', threshold: 20, objects: [{ label: 1, area: 105, centroid: [2, 10], orientation: 0 }] },
  ],
  summary: { images: 3, objects: 3, area: 811 },
  failures: [],
}

function start(args, files = {}, env = {}) {
  const cwd = temporaryFolder()
  for (const [name, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true })
    writeFileSync(join(cwd, name), bytes)
  }
  const script = distPath('examples/count-objects/main.js')
  return Object.assign(
    spawnProcess(process.execPath, [script, ...args, ...Object.keys(files)], {
      cwd,
      env: { SLATEBOARD_CONNECT_TIMEOUT: '30s', ...env },
    }),
    { cwd },
  )
}

async function resultsOf(example) {
  expect((await example.exited).code, example.stderr).toBe(0)
  return JSON.parse(example.stdout)
}

async function traceOn(url, index) {
  const agent = await connectAgent({ url })
  const trace = await agent.trace(index)
  return Promise.all(trace.map(async (post) => ({ ...post.toJSON(), hash: await post.hash() })))
}

it('draws a sample, prints the objects and a trace, and keeps its board on show', async () => {
  const example = start([])
  const [, url] = await example.waitFor(/The viewer is at (\S+) /)
  expect(await (await fetch(url)).text()).toContain('<title>Slateboard')
  expect((await (await fetch(`${url}v1/messages?tag=overlay`)).json()).messages).toHaveLength(1)
  expect((await example.kill('SIGINT')).code, example.stderr).toBe(0)
  expect(example.stdout).toMatch(/^sample\.png: threshold 69, 5 objects/)
  expect(example.stdout).toMatch(/ 55\.00 +70\.00 +(29|30)\.\d\n/)
  expect(example.stdout).toMatch(/In all: 5 objects.*painter.*decoder.*batch total:1.*labeller.*thresholder/s)
})

it('gives the known answers on disk, and the same trace after kill -9 and a restart', async () => {
  const args = ['--backend', `disk:${temporaryFolder()}`]
  const server = await spawnServer(args)
  const example = start(['--json', '--out', 'out'], images, { SLATEBOARD_URL: server.url })
  const results = await resultsOf(example)
  expect(results).toMatchObject(expected)

  const out = join(example.cwd, 'out')
  expect(readdirSync(out).sort()).toEqual(['bars.overlay-2.png', 'bars.overlay.png', 'flat.overlay.png'])
  const { data } = PNG.sync.read(readFileSync(join(out, 'bars.overlay.png')))
  const pixel = (row, column) => [...data.subarray(4 * (400 * row + column)).subarray(0, 3)]
  expect([pixel(10, 20), pixel(200, 200)].flat()).toEqual([60, 210, 90, 200, 200, 200])

  const trace = await traceOn(server.url, results.images[0].overlay)
  expect(trace.map(({ source, post }) => `${source.replace(/-\d$/, '')} ${post.tags[0]} ${post.data?.type}`)).toEqual([
    'painter overlay image/png',
    'labeller labels application/x-npy',
    'thresholder mask application/x-npy',
    'decoder grey application/x-npy',
    'run png image/png',
    'run batch undefined',
  ])
  await server.kill('SIGKILL')
  const { url } = await spawnServer(args)
  expect(await traceOn(url, results.images[0].overlay)).toEqual(trace)
  expect(await resultsOf(start(['--json', '--url', url], images))).toMatchObject(expected)
})

async function expectTwoServersToAgree(database) {
  onTestFinished(() => database.stop())
  const args = ['--backend', database.newUrl()]
  const [one, two] = await Promise.all([spawnServer(args), spawnServer(args)])
  const results = await resultsOf(start(['--json', '--url', one.url, '--url', two.url], images))
  expect(results).toMatchObject(expected)
  const trace = await traceOn(one.url, results.images[0].overlay)
  await one.kill('SIGKILL')
  expect(trace).toHaveLength(6)
  expect(await traceOn(two.url, results.images[0].overlay)).toEqual(trace)
}

it('runs over two servers on Redis', async () => expectTwoServersToAgree(await startRedis()))

it.runIf(mongod.isExpected)('runs over two servers on MongoDB', async () => expectTwoServersToAgree(await startMongo()))

it('names a broken file, finishes the others, and fails', async () => {
  const { url } = await spawnServer(['--backend', 'memory'])
  const files = { 'cut\x1b.png': images['bars.png'].subarray(0, 90), 'bars.png': images['bars.png'] }
  const example = start(['--url', url], files)
  expect((await example.exited).code).toBe(1)
  expect(example.stderr).toMatch(/\ncount-objects: The decoder failed on cut\\u001b\.png: .*cut short.*\n$/)
  expect(example.stdout).toContain('bars.png: threshold 20, 2 objects of 706 pixels')
  expect(example.stdout).toContain('In all: 2 objects of 706 pixels in 1 image, and 1 without a result')
})

it.each([
  [['absent.png'], /absent\.png.*no such file/],
  [['*.jpg'], /No file matches/],
  [['--colour'], /Unknown option '--colour'/],
  [['--url', 'nonsense'], /not a board's URL/],
])('refuses %j in one line', async (args, words) => {
  const example = start(args)
  expect((await example.exited).code).toBe(1)
  expect(example.stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(words)])
})

it('gives the known answers on two runners, with an agent killed midway, and leaves no process', async () => {
  const { url } = await spawnServer(['--backend', 'memory'])
  const agent = await connectAgent({ url })
  for (const name of ['one', 'two']) spawnCli(['runner', '--url', url, '--name', name])
  await agent.waitForAgents(['one', 'two'])
  // This job keeps the run from ending before the kill has been seen.
  const restarted = take(agent.listen(['runner:started'], { from: 0 }), 8)
  await agent.work('witness', ['batch'], () => restarted.then(() => {}))
  const example = start(['--json', '--url', url], images)

  const [{ source }] = await take(agent.messages({ kinds: ['work'] }, { from: 0, where: isLabellersClaim }), 1)
  const starts = await agent.slice(0, 0, { filter: { tags: ['runner:started'] } })
  const victim = (await Promise.all(starts.map((post) => post.json()))).find(({ name }) => name === source)
  process.kill(-victim.pid, 'SIGKILL')

  expect(await resultsOf(example)).toMatchObject(expected)
  expect(example.stderr).toContain(`"${source}" was killed by SIGKILL and is being restarted`)
  expect(new Set(starts.map((post) => post.source))).toEqual(new Set(['one', 'two']))
  expect(await agent.slice(0, 0, { filter: { tags: ['labels'] } })).toHaveLength(3)
  await expectNoneLeft(await startedGroups(agent))
})

it('leaves no agent behind when it is killed', async () => {
  const { url } = await spawnServer(['--backend', 'memory'])
  const agent = await connectAgent({ url })
  // A group with no member keeps the run from ending by itself.
  await (await agent.work('absent', ['batch'], () => {})).stop()
  const example = start(['--url', url], images)
  await take(agent.listen(['runner:started'], { from: 0 }), 7)
  await example.kill('SIGKILL')
  await expectNoneLeft(await startedGroups(agent))
})

function isLabellersClaim({ work }) {
  return work.group === 'labeller' && work.event === 'claimed'
}
