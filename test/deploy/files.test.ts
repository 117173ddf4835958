// The files in deploy/, each under the program that it is for.
import { execFileSync, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { connect as connectHttp2 } from 'node:http2'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../lab/ports.ts'
import { connectAgent } from '../support/board.ts'
import { makeCertificate } from '../support/certificate.ts'
import { startHttpBoard } from '../support/http.ts'
import { runNginx } from '../support/nginx.ts'
import { cliPath, spawnProcess, temporaryFolder } from '../support/process.ts'

const read = (name) => readFileSync(`deploy/${name}`, 'utf8')

test('each alert fires when it should, and reads only metrics that a server has', async () => {
  expect(String(execFileSync('promtool', ['test', 'rules', 'test/deploy/alerts.test.yml']))).toContain('SUCCESS')
  const cases = readFileSync('test/deploy/alerts.test.yml', 'utf8')
  for (const [, alert] of read('alerts.yml').matchAll(/alert: (\w+)/g)) expect(cases).toContain(`alertname: ${alert}\n`)

  const board = await startHttpBoard({ backend: `disk:${temporaryFolder()}`, keepMessages: 1000 })
  await (await board.agent()).groups.declare('segment', { filters: [['image']] })
  const { text } = await board.get('/metrics')
  for (const [name] of read('alerts.yml').matchAll(/slateboard_\w+/g))
    expect(text).toMatch(new RegExp(`^${name}[ {]`, 'm'))
  const own = text.split('\n').filter((line) => line.includes('slateboard_'))
  expect(spawnSync('promtool', ['check', 'metrics'], { input: `${own.join('\n')}\n`, encoding: 'utf8' })).toMatchObject(
    { status: 0 },
  )
})

test('systemd takes the units, and their commands start a server and a runner', async () => {
  const folder = temporaryFolder()
  writeFileSync(join(folder, 'tokens.yaml'), '- {name: gpu, token: for-the-runner, role: runner}\n')
  const port = await freePort()
  const env = { SLATEBOARD_PORT: port, SLATEBOARD_URL: `http://127.0.0.1:${port}` }
  for (const [name, more, greeting] of [
    ['slateboard.service', {}, /listening/],
    ['slateboard-runner.service', { SLATEBOARD_TOKEN: 'for-the-runner' }, /Runner gpu-1 is ready/],
  ]) {
    const unit = read(name)
      .replace('/usr/local/bin/slateboard', `${process.execPath} ${cliPath}`)
      .replace(/\/(etc|var\/lib)\/slateboard/g, folder)
    writeFileSync(join(folder, name), unit)
    const { status, stderr } = spawnSync('systemd-analyze', ['verify', join(folder, name)], { encoding: 'utf8' })
    expect([status, stderr.split('\n').filter((line) => line.includes('slateboard'))]).toEqual([0, []])
    const [program, ...args] = /^ExecStart=(.*)/m.exec(unit)[1].replace('%H', 'gpu-1').split(' ')
    await spawnProcess(program, args, { env: { ...env, ...more } }).waitFor(greeting)
  }
})

test('nginx serves streams over HTTP/2, and sockets and uploads, and logs no token', async () => {
  const board = await startHttpBoard({ token: 'the-secret' })
  const { certFile, keyFile, cert: ca } = makeCertificate()
  const [port, log] = [await freePort(), join(temporaryFolder(), 'access.log')]
  const settings = read('nginx.conf')
    .replace(/listen 443 ssl http2/, `listen 127.0.0.1:${port} ssl http2`)
    .replace('/etc/slateboard/cert.pem', certFile)
    .replace('/etc/slateboard/key.pem', keyFile)
    .replace('/var/log/nginx/slateboard.log', log)
    .replace('http://127.0.0.1:8080', board.url)
  await runNginx(settings, port)

  const session = connectHttp2(`https://127.0.0.1:${port}`, { ca })
  onTestFinished(() => session.destroy())
  const streams = Array.from({ length: 10 }, () =>
    session.request({ ':path': '/v1/stream?from=0&access_token=the-secret' }),
  )
  await Promise.all(streams.map((stream) => once(stream, 'response')))
  const agent = await connectAgent({ url: `wss://127.0.0.1:${port}`, token: 'the-secret', ca })
  const index = await agent.post({ tags: ['large'], data: Buffer.alloc(5_000_000) })
  expect((await (await agent.read(index)).bytes()).length).toBe(5_000_000)
  await agent.variable('arm/pose').set(7)
  const variable = session.request({ ':path': '/v1/variables/arm%2Fpose', authorization: 'Bearer the-secret' })
  expect((await once(variable, 'response'))[0][':status']).toBe(200)
  for (const stream of streams) for await (const chunk of stream) if (String(chunk).includes('"large"')) break
  await expect.poll(() => readFileSync(log, 'utf8')).toContain('GET /v1/stream')
  expect(readFileSync(log, 'utf8')).not.toContain('the-secret')
})
