import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { signature } from '../../server/features/transfer/file-format.ts'
import { spawnProcess, temporaryFolder } from '../support/process.ts'
import { boardWithCli, jsonLines } from './board.ts'

const pixels = randomBytes(12_000_000)
const contentsOf = async ({ agent }) => (await agent.slice()).map(String)
const exportOf = async ({ url }) => Buffer.from(await (await fetch(`${url}/v1/export`)).arrayBuffer())

async function filledBoard() {
  const board = await boardWithCli()
  await board.agent.reply(await board.agent.post({ tags: ['image'], data: pixels }), { data: { count: 7 } })
  return board
}

/** Passes requests on to the board, but leaves the answer to an export to `send`. */
async function frontOf(board, send) {
  const server = createServer(async ({ url, headers }, response) => {
    const answer = await fetch(board.url + url, { headers: { accept: headers.accept ?? '*/*' } })
    const bytes = Buffer.from(await answer.arrayBuffer())
    response.setHeader('slateboard-board', board.agent.board)
    if (url === '/v1/export') send(response, bytes)
    else response.end(bytes)
  }).listen(0, '127.0.0.1')
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

test('a board goes from memory to disk through a file', async () => {
  const cwd = temporaryFolder()
  const [from, to] = [await filledBoard(), await boardWithCli({ backend: `disk:${temporaryFolder()}` })]
  const exported = await from.run(['export', 'backup'], { cwd })
  expect(exported).toMatchObject({ code: 0, stdout: '' })
  expect(exported.stderr).toMatch(/Exported 2 messages and 1 object, 11.4 MiB.\n$/)
  expect(readdirSync(cwd)).toEqual(['backup'])

  const imported = await to.run(['import', 'backup', '--json'], { cwd })
  expect(jsonLines(imported.stdout)).toEqual([{ messages: 2, objects: 1, bytes: statSync(join(cwd, 'backup')).size }])
  expect(await contentsOf(to)).toEqual(await contentsOf(from))
  expect((await (await to.agent.read(0)).bytes()).equals(pixels)).toBe(true)
})

test('a board goes through stdout and stdin', async () => {
  const [from, to] = [await filledBoard(), await boardWithCli()]
  const { bytes } = await from.run(['export', '--json'])
  expect((await to.run(['import', '-'], { input: bytes })).code).toBe(0)
  expect(await contentsOf(to)).toEqual(await contentsOf(from))
})

test('an export keeps a link a link, a private file private, and a pipe a pipe', async () => {
  const board = await boardWithCli()
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'private'), 'old', { mode: 0o600 })
  symlinkSync('private', join(cwd, 'link'))
  await board.run(['export', 'link'], { cwd })
  expect(readFileSync(join(cwd, 'private'))).toEqual(await exportOf(board))
  expect(statSync(join(cwd, 'private')).mode & 0o777).toBe(0o600)

  await spawnProcess('mkfifo', ['pipe'], { cwd }).exited
  const reader = spawnProcess('cat', ['pipe'], { cwd })
  await board.run(['export', 'pipe'], { cwd })
  expect(lstatSync(join(cwd, 'pipe')).isFIFO()).toBe(true)
  await reader.exited
  expect(reader.bytes).toEqual(await exportOf(board))
})

test.each([
  ['breaks off', (response, bytes) => response.write(bytes.subarray(0, 1e6), () => response.destroy())],
  ['ends early', (response, bytes) => response.end(bytes.subarray(0, -1))],
])('an export that %s leaves the earlier file as it was', async (_, send) => {
  const board = await filledBoard()
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'backup'), 'earlier')
  const { code, stderr } = await board.run(['export', 'backup', '--url', await frontOf(board, send)], { cwd })
  expect([code, stderr]).toEqual([1, expect.stringMatching(/slateboard: .*\n$/)])
  expect(readdirSync(cwd)).toEqual(['backup'])
  expect(readFileSync(join(cwd, 'backup'), 'utf8')).toBe('earlier')
})

test('a slow export shows its progress, and Ctrl-C leaves no file', async () => {
  const board = await filledBoard()
  const cwd = temporaryFolder()
  const url = await frontOf(board, (response, bytes) => response.write(bytes.subarray(0, 2 ** 20)))
  const exporting = board.spawn(['export', 'backup', '--url', url], { cwd })
  await exporting.waitFor(/Exporting 2 messages. So far: .* 1.0 MiB/)
  expect(readdirSync(cwd)).toEqual([expect.stringMatching(/\.partial$/)])
  expect(await exporting.kill('SIGINT')).toEqual({ code: null, signal: 'SIGINT' })
  expect(readdirSync(cwd)).toEqual([])
})

test('a file that cannot be used gets one line, and changes nothing', async () => {
  const [from, to] = [await filledBoard(), await boardWithCli()]
  const cwd = temporaryFolder()
  const good = await exportOf(from)
  const flipped = (at) => Buffer.from(good).fill(good[at] ^ 1, at, at + 1)
  const files = { good, damaged: flipped(1e6), newer: flipped(signature.length), foreign: pixels }
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(cwd, name), bytes)

  for (const [board, args, cause] of [
    [to, ['import', 'damaged'], 'is damaged'],
    [to, ['import', 'newer'], 'Upgrade Slateboard'],
    [to, ['import', 'foreign'], 'is not a Slateboard export'],
    [to, ['import', 'missing'], 'Cannot read "missing": no such file'],
    [from, ['import', 'good'], 'needs an empty board'],
    [from, ['export', 'missing/backup'], 'Cannot write "missing/backup": no such file'],
  ]) {
    const { code, stderr } = await board.run(args, { cwd })
    expect([code, stderr]).toEqual([1, expect.stringMatching(`^slateboard: .*${cause}.*\n$`)])
  }
  expect([await from.agent.len(), await to.agent.len()]).toEqual([2, 0])
})
