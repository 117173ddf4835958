import { randomUUID } from 'node:crypto'
import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { hasNamespaces } from '../../lab/namespaces.ts'
import { eventually } from '../server/backends/network.ts'
import { startBoard } from '../support/board.ts'
import { request } from '../support/http.ts'
import { runCli, spawnServer, temporaryFolder } from '../support/process.ts'

const write = async ({ url }) => (await request(`${url}/v1/posts`, { method: 'POST', body: 'x' })).json

test('a board whose folder is deleted says that its log is lost', async () => {
  const cwd = temporaryFolder()
  const server = await spawnServer([], { cwd })
  rmSync(join(cwd, '.slateboard'), { recursive: true })
  expect(await write(server)).toMatchObject({ code: 'log_lost' })
  expect((await request(`${server.url}/readyz`)).status).toBe(503)
  await server.waitFor(/log.mdb was deleted/)
})

test('no index is given twice after the lock file is deleted', async () => {
  const cwd = temporaryFolder()
  const first = await spawnServer([], { cwd })
  await write(first)
  rmSync(join(cwd, '.slateboard/log.mdb-lock'))
  const second = await spawnServer([], { cwd })
  expect(await Promise.all([first, second].map(write))).toMatchObject([{ code: 'log_lost' }, { index: 1 }])
})

test.runIf(hasNamespaces)(
  'a second container with the same process id is told why it cannot share the board',
  async () => {
    const options = { cwd: temporaryFolder(), under: ['unshare', '-Urpf', '--kill-child'] }
    const first = await spawnServer([], options)
    expect(await runCli(['serve', '--port', 0], options)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/same process id/),
    })
    expect(await write(first)).toEqual({ index: 0 })
  },
)

test('what a killed server left of an upload is removed by one that is running', async () => {
  const objects = temporaryFolder()
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] })
  onTestFinished(() => vi.useRealTimers())
  await startBoard({ objects })
  const left = join(objects, 'uploads', randomUUID())
  writeFileSync(left, 'half')
  vi.advanceTimersByTime(2 * 3_600_000)
  await eventually(() => expect(existsSync(left)).toBe(false))
  vi.useRealTimers()
})

test('a commit that the disk refuses is told of in one line', async () => {
  const server = await spawnServer([], { under: ['prlimit', '--fsize=4000000'] })
  const post = () => request(`${server.url}/v1/posts`, { method: 'POST', body: Buffer.alloc(60_000) })
  while ((await post()).status === 201);
  expect((await post()).json).toMatchObject({ code: 'storage_full' })
  await server.waitFor(/short of room/)
  expect(server.stderr).not.toMatch(/\n +at /)
})
