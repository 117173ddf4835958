import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { hasNamespaces } from '../../lab/namespaces.ts'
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
