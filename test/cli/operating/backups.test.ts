import { randomBytes } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { mongod, startMongo } from '../../../lab/mongo.ts'
import { freePort } from '../../../lab/ports.ts'
import { startRedis } from '../../../lab/redis.ts'
import { checkBoard, createBoard, openStorage, withOffload } from '../../../server/index.ts'
import { add, addEach, post } from '../../contract/messages.ts'
import { altered, closedAtEnd } from '../../contract/subject.ts'
import { connectAgent } from '../../support/board.ts'
import { startHttpBoard } from '../../support/http.ts'
import { runCli, spawnServer, temporaryFolder } from '../../support/process.ts'
import { eventually } from '../../support/watch.ts'

/** A board with a job, a variable and two objects, of which one is at index 0. */
async function startFilled(options) {
  const board = await startHttpBoard(options)
  const agent = await board.agent()
  await agent.post({ data: randomBytes(100_000) })
  await agent.variable('weights').set(randomBytes(100_000))
  await agent.work('echo', ['in'], () => ({ data: 'A needle in the log' }))
  await agent.settled(await agent.post({ tags: ['in'] }))
  const exportTo = (file) => runCli(['export', file, '--url', board.url])
  return { board, agent, exportTo, hash: (await agent.read(0)).data.link.slice(-64) }
}

function flip(file, text) {
  const bytes = readFileSync(file)
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) bytes[at] ^= 1
  writeFileSync(file, bytes)
}

const started = async (start) => {
  const server = await start()
  onTestFinished(() => server.stop())
  return server.newUrl()
}

for (const [name, isExpected, open] of [
  ['disk', true, async () => `disk:${temporaryFolder()}`],
  ['Redis', true, () => started(startRedis)],
  ['MongoDB', mongod.isExpected, () => started(startMongo)],
]) {
  test.runIf(isExpected)(
    `check finds no damage in a board on ${name}, even while it is written and trimmed`,
    async () => {
      const backend = await open()
      const filled = await startFilled({ backend })
      await filled.agent.close()
      await filled.board.close()
      const board = await startHttpBoard({ backend, keepMessages: 300, objectGraceMs: 50 })
      const agent = await board.agent()
      const check = () => runCli(['check', '--backend', backend])
      expect(await check()).toMatchObject({ code: 0, stdout: 'Read 7 messages and 2 objects, and found no damage.\n' })
      let isChecking = true
      const writing = (async () => {
        // With so short a grace, an upload may be removed before its post lands.
        const ifRemoved = (error) => expect(error.code).toBe('unknown_object')
        while (isChecking)
          await Promise.all([board.fill(20), agent.post({ data: randomBytes(70_000) }).catch(ifRemoved)])
      })()
      await eventually(async () => expect((await agent.bounds()).first).toBeGreaterThan(0))
      const outcome = await check()
      isChecking = false
      await writing
      expect(outcome).toMatchObject({ code: 0, stdout: expect.stringContaining('no damage') })
    },
  )
}

test.each([
  ['before each read of commits', 'commits', 'before'],
  ['after each read of commits', 'commits', 'after'],
  ['before each read of messages', 'read', 'before'],
  ['before each look-up', 'find', 'before'],
  ['after each read of the head', 'head', 'after'],
])('check finds no damage when all that it knows of is trimmed %s', async (_, method, moment) => {
  const { backend, objects } = await openStorage('memory')
  const board = closedAtEnd(await createBoard(backend, { keepMessages: 1 }))
  await add(board, post(['x']))
  async function writeAndTrim() {
    const { len } = await board.len()
    await add(board, post(['x']))
    await eventually(async () => expect((await backend.head()).first).toBeGreaterThanOrEqual(len))
  }
  const overtaken = altered(backend, {
    async [method](...args) {
      if (moment === 'before') await writeAndTrim()
      const answer = await backend[method](...args)
      if (moment === 'after') await writeAndTrim()
      return answer
    },
  })
  expect((await checkBoard({ backend: overtaken, objects })).damage).toEqual([])
})

test('check notices a snapshot that is ahead of the log', async () => {
  const { backend, objects } = await openStorage('memory')
  const board = closedAtEnd(await createBoard(backend, { keepMessages: 1 }))
  await addEach(board, post(), post())
  await eventually(async () => expect((await backend.head()).first).toBe(1))
  const cutShort = altered(backend, { head: async () => ({ ...(await backend.head()), commit: 1 }) })
  expect((await checkBoard({ backend: cutShort, objects })).damage).toContainEqual(
    expect.stringMatching(/^The snapshot is of commit \d+, and the log ends at 1\.$/),
  )
})

test('check names a damaged message and object, and a missing one, and changes nothing', async () => {
  const folder = temporaryFolder()
  const { board, agent, hash, exportTo } = await startFilled({ backend: `disk:${folder}` })
  const other = (await agent.variables())[0].value.link.slice(-64)
  const fileOf = (part) =>
    join(
      folder,
      readdirSync(folder, { recursive: true }).find((path) => path.endsWith(part)),
    )
  rmSync(fileOf(hash.slice(-40)))
  const file = join(temporaryFolder(), 'backup')
  await exportTo(file)
  expect(await runCli(['check', file])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`lacks the object ${hash}, of message 0`),
  })

  await agent.close()
  await board.close()
  writeFileSync(fileOf(other.slice(-40)), randomBytes(100_000))
  flip(fileOf('.mdb'), 'A needle')
  const before = readFileSync(fileOf('.mdb'))
  const { code, stdout } = await runCli(['check', '--backend', `disk:${folder}`, '--json'])
  expect([code, JSON.parse(stdout).damage]).toEqual([
    1,
    [
      `The object ${hash}, of message 0, is missing.`,
      `The object ${other}, of message 1, is damaged.`,
      'One of the messages 5 to 6 is damaged.',
      `The object ${other}, of a variable or an agent, is damaged.`,
    ],
  ])
  expect(readFileSync(fileOf('.mdb')).equals(before)).toBe(true)
})

test.each([
  ['a snapshot', { loadSnapshot: async () => Buffer.from('junk') }, /snapshot/],
  ['a lookup key', { find: async () => [] }, /not in the index/],
  ['a message', { read: async () => [] }, /Message 0 is missing/],
  ['a commit', { commits: async () => [] }, /Commit 1 is missing/],
])('check notices the loss of %s', async (_, broken, sentence) => {
  const { backend, objects } = await openStorage('memory')
  const board = withOffload(await createBoard(backend), objects)
  onTestFinished(board.close)
  await board.groups.declare('any', { filters: [['x']] })
  expect((await checkBoard({ backend, objects })).damage).toEqual([])
  expect((await checkBoard({ backend: Object.assign(backend, broken), objects })).damage[0]).toMatch(sentence)
})

test('check passes a sound export, and refuses a damaged one, and a place with no board', async () => {
  const folder = temporaryFolder()
  const file = join(folder, 'backup')
  await (await startFilled()).exportTo(file)
  expect(await runCli(['check', file])).toMatchObject({
    code: 0,
    stdout: 'Read 7 messages and 2 objects, and found no damage.\n',
  })
  flip(file, 'A needle')
  expect(await runCli(['check', file])).toMatchObject({ code: 1, stdout: expect.stringContaining('checksum is wrong') })
  expect(await runCli(['check'], { cwd: folder })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('There is no board'),
  })
  expect(existsSync(join(folder, '.slateboard'))).toBe(false)
})

test("an export keeps the file that it replaces, if that is another board's", async () => {
  const folder = temporaryFolder()
  const file = join(folder, 'nightly')
  const { board, exportTo } = await startFilled()
  await exportTo(file)
  await exportTo(file)
  expect(readdirSync(folder)).toEqual(['nightly'])
  const good = readFileSync(file)
  const { code, stderr } = await runCli(['export', file, '--url', (await startHttpBoard()).url])
  const kept = `${file}.${board.board.id}`
  expect([code, stderr]).toEqual([0, expect.stringContaining(`kept as "${kept}"`)])
  expect([readFileSync(kept).equals(good), readFileSync(file).length < 1000]).toEqual([true, true])
})

test('--restore fills an empty board before a waiting worker reaches it, and leaves any other alone', async () => {
  const [file, cwd] = [join(temporaryFolder(), 'backup'), temporaryFolder()]
  await expect(spawnServer(['--restore', file], { cwd })).rejects.toThrow(/--restore.*no such file/)
  await (await startFilled()).exportTo(file)
  const port = await freePort()
  const worker = connectAgent({ url: `http://127.0.0.1:${port}`, connectMs: 60_000 }).then((agent) =>
    agent.hello().finally(() => agent.close()),
  )
  const first = await spawnServer(['--restore', file], { cwd, port })
  expect(await worker).toBe(7)
  await first.kill()
  rmSync(file)
  await (await spawnServer(['--restore', file], { cwd, port })).waitFor(/not empty, so it is not restored/)
})
