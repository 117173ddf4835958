import { copyFileSync, existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../../lab/redis.ts'
import { codecs } from '../../../proto/codec.ts'
import { newMessage } from '../../../proto/message.ts'
import { connectAgent } from '../../support/board.ts'
import { makeCertificate } from '../../support/certificate.ts'
import { follow, request } from '../../support/http.ts'
import { cliPath, spawnProcess, spawnServer, temporaryFolder } from '../../support/process.ts'
import { eventually, upTo } from '../../support/watch.ts'

const bearer = (name) => ({ authorization: `Bearer secret-${name}` })
const logOf = ({ stderr }) => stderr.trim().split('\n').map(JSON.parse)

async function start(roles, args = []) {
  const file = join(temporaryFolder(), 'tokens.yaml')
  const setTokens = (given) =>
    writeFileSync(
      file,
      JSON.stringify(Object.entries(given).map(([name, role]) => ({ name, role, token: `secret-${name}` }))),
    )
  setTokens(roles)
  const server = await spawnServer(['--token-file', file, '--restrict-runners', ...args])
  const agent = (name, more) => connectAgent({ url: server.url, token: `secret-${name}`, ...more })
  async function reload(line) {
    const before = server.stderr.length
    server.child.kill('SIGHUP')
    await eventually(() => expect(server.stderr.slice(before)).toMatch(line))
  }
  return { server, file, setTokens, agent, reload }
}

test("a message has its token's name, which a client cannot set, however it is written", async () => {
  const { server, agent } = await start({ ana: 'admin', camera: 'write', twin: 'write' })
  const [ana, camera] = [await agent('ana'), await agent('camera', { transport: 'ws' })]
  const send = (body, type) =>
    request(`${server.url}/v1/messages`, {
      method: 'POST',
      body,
      headers: { ...bearer('camera'), 'content-type': type },
    })
  await send('{"by": "ana", "post": {}}', 'application/json')
  await send(
    codecs.write.encode({ messages: [newMessage({ by: 'ana', post: { tags: [] } })] }),
    'application/x-protobuf',
  )
  await camera.variable('speed').set(1)
  const keyed = await camera.post({ key: 'once' })
  expect(await (await agent('twin')).post({ key: 'once' })).toBe(keyed)
  await ana.groups.declare('check', { filters: [['image']], manual: true })
  const run = await camera.runs.begin()
  await camera.groups.answer('check', await camera.reply(run, { tags: ['image'] }), {})
  await ana.groups.pause('check')
  await ana.cancel(run)
  await ana.groups.delete('check')
  const signed = (await ana.slice(0, 0)).map(({ by, kind, work }) => `${by} ${work?.event ?? kind}`)
  expect(signed).toEqual([
    ...['camera post', 'camera post', 'camera variable', 'camera post', 'ana declared', 'camera post', 'camera post'],
    ...['camera claimed', 'camera post', 'undefined done', 'ana paused', 'ana cancelled', 'ana deleted'],
  ])
})

test("admins' actions and refusals are logged, at a bounded rate and with no secret", async () => {
  const { server, agent } = await start({ ana: 'admin', camera: 'write' })
  const [ana, camera] = [await agent('ana'), await agent('camera', { transport: 'ws' })]
  await expect(camera.halt()).rejects.toMatchObject({ code: 'forbidden' })
  await expect(camera.groups.delete('any')).rejects.toMatchObject({ code: 'forbidden' })
  await Promise.all(upTo(200).map((at) => request(`${server.url}/v1/stream?access_token=secret-guess-${at}`)))
  await ana.createAgent({ name: 'sizer', entrypoint: 'PASSWORD=secret-word run' }, { runner: 'gpu' })
  await ana.groups.declare('old', { filters: [['x']] })
  await ana.groups.delete('old')
  await server.waitFor(/Deleted/)
  expect(logOf(server).filter(({ audit }) => audit)).toMatchObject([
    { audit: 'refusal', by: 'camera', msg: expect.stringContaining('Writing halt') },
    { audit: 'refusal', by: 'camera', msg: expect.stringContaining('role admin') },
    { audit: 'refusal', address: '127.0.0.1', route: 'GET /v1/stream', msg: expect.stringContaining('does not know') },
    { audit: 'action', by: 'ana', msg: 'Wrote createAgent for "sizer" as message 0' },
    { audit: 'action', by: 'ana', msg: 'Deleted the group "old"' },
  ])
  expect(server.output).not.toContain('secret-')
})

test("SIGHUP reads the tokens again, ends a removed one's streams, and keeps the old ones if the file is broken", async () => {
  const { server, file, setTokens, agent, reload } = await start({ stays: 'write', goes: 'write', sinks: 'admin' })
  const [stays, goes] = await Promise.all(
    ['stays', 'goes'].map((name) => follow(`${server.url}/v1/stream?from=0`, bearer(name))),
  )
  const [socket, sinks] = [await agent('goes', { transport: 'ws' }), await agent('sinks', { transport: 'ws' })]
  const heard = socket
    .listen([])
    .next()
    .catch(({ code }) => code)
  setTokens({ stays: 'write', sinks: 'read', comes: 'write' })
  await reload(/Reloaded the tokens/)
  await (await agent('comes')).post({ tags: ['new'] })
  expect(await stays.messages(1)).toMatchObject([{ by: 'comes' }])
  await expect(goes.messages(1)).rejects.toThrow()
  expect(await heard).toBe('unauthorized')
  await expect(sinks.halt()).rejects.toMatchObject({ code: 'forbidden' })

  for (const broken of [
    '- name: [secret-stays',
    '',
    '- {name: a, token: same, role: read}\n- {name: b, token: same, role: read}',
  ]) {
    writeFileSync(file, broken)
    await reload(/Kept the old tokens/)
    expect((await request(`${server.url}/v1/len`, { headers: bearer('comes') })).status).toBe(200)
  }
  expect(server.output).not.toContain('secret-')
})

test('SIGHUP reads the certificate again, and keeps the old one if the key does not fit', async () => {
  const [served, renewed, stray] = upTo(3).map(makeCertificate)
  const { agent, reload } = await start({ ana: 'admin' }, ['--tls-cert', served.certFile, '--tls-key', served.keyFile])
  const before = await agent('ana', { ca: served.cert, transport: 'ws' })
  copyFileSync(renewed.certFile, served.certFile)
  copyFileSync(renewed.keyFile, served.keyFile)
  await reload(/Reloaded the certificate/)
  copyFileSync(stray.keyFile, served.keyFile)
  await reload(/Kept the old certificate/)
  expect([await before.post({}), await (await agent('ana', { ca: renewed.cert })).post({})]).toEqual([0, 1])
})

test('a server stops when its terminal is closed', async () => {
  const script = `import os, pty, sys
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
seen = b''
while b'Data:' not in seen: seen += os.read(terminal, 1000)
os.close(terminal)
os.waitpid(pid, 0)`
  const saved = join(temporaryFolder(), 'saved')
  const serving = [process.execPath, cliPath, 'serve', '--port', 0, '--backend', 'memory', '--save', saved]
  await spawnProcess('/usr/bin/python3', ['-c', script, ...serving]).exited
  expect(existsSync(saved)).toBe(true)
})

test('the start log has the version, says that the board is new, and names a mistyped variable', async () => {
  const env = {
    SLATEBOARD_TOKENFILE: 'secret-path',
    SLATEBOARD_SERVICE_HOST: 'of-kubernetes',
    SLATEBOARD_AUTORUN: 'false',
  }
  const cwd = temporaryFolder()
  const first = await spawnServer([], { env, cwd })
  await (await connectAgent({ url: first.url })).post({})
  await first.kill()
  expect(logOf(first).slice(0, 4)).toMatchObject([
    { msg: 'The variable SLATEBOARD_TOKENFILE is unknown, and has no effect. The nearest is SLATEBOARD_TOKEN_FILE.' },
    { msg: 'Created a new, empty board' },
    { msg: expect.stringContaining('listening') },
    { msg: 'Started', version: expect.stringMatching(/^\d+\./) },
  ])
  const second = await spawnServer([], { cwd })
  await second.kill()
  expect(second.stderr).not.toContain('Created')
})

test('an outage of Redis gets one line when trimming fails, and one when it works again', async () => {
  const redis = await startRedis({ config: ['appendonly yes', 'appendfsync always'] })
  onTestFinished(() => redis.stop())
  const server = await spawnServer(['--backend', redis.url, '--keep-age', '400ms'])
  await (await connectAgent({ url: server.url })).post({})
  await redis.kill()
  await server.waitFor(/Could not trim/)
  // It is tried again every second.
  await new Promise((resolve) => setTimeout(resolve, 2500))
  await redis.restart()
  await server.waitFor(/Can trim the log again/)
  expect(server.stderr.match(/trim the log/g)).toHaveLength(2)
})
