// What `docker compose up` runs, without an engine. Only addresses are changed, to loopback.
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { freePort } from '../../lab/ports.ts'
import { clonePath } from '../support/clone.ts'
import { spawnProcess, temporaryFolder } from '../support/process.ts'
import { composeConfig } from './compose.ts'
import { buildImage, runIn } from './dockerfile.ts'

test('the image serves the compose file’s board, its workers do a job, and a crash loses nothing', {
  timeout: 400_000,
}, async () => {
  const [image, { services }] = await Promise.all([buildImage(clonePath()), composeConfig()])
  expect(image.user).toBe('node')
  expect(existsSync(join(image.root, 'app/node_modules/typescript'))).toBe(false)
  expect(services.board.volumes).toEqual([`objects:${image.volume}:rw`])

  const [boardPort, redisPort] = [await freePort(), await freePort()]
  const onLoopback = (text) =>
    text.replace('@redis:6379', `@127.0.0.1:${redisPort}`).replace(`//board:${image.port}`, `//127.0.0.1:${boardPort}`)
  const environmentOf = ({ environment }) =>
    Object.fromEntries(Object.entries(environment).map(([name, value]) => [name, onLoopback(value)]))
  const boardEnv = { ...environmentOf(services.board), SLATEBOARD_HOST: '127.0.0.1', SLATEBOARD_PORT: `${boardPort}` }
  const redisVolume = temporaryFolder()

  async function startRedisAndBoard() {
    const [program, ...args] = services.redis.command
    const redis = spawnProcess(program, [...args, '--bind', '127.0.0.1', '--port', redisPort], { cwd: redisVolume })
    await redis.waitFor(/Ready to accept/)
    const board = runIn(image, image.command, boardEnv)
    await board.waitFor(/listening on/)
    return { redis, board }
  }
  async function inBoard(command, input = '') {
    const client = { SLATEBOARD_URL: `http://127.0.0.1:${boardPort}`, SLATEBOARD_CONNECT_TIMEOUT: '30s' }
    const running = runIn(image, command, { ...boardEnv, ...client })
    running.child.stdin.end(input)
    return { ...(await running.exited), stdout: running.stdout, stderr: running.stderr }
  }

  const { redis, board } = await startRedisAndBoard()
  const redisCheck = services.redis.healthcheck.test[1].replace('redis-cli', `redis-cli -h 127.0.0.1 -p ${redisPort}`)
  expect((await spawnProcess('sh', ['-c', redisCheck], { env: services.redis.environment }).exited).code).toBe(0)
  expect((await inBoard(image.healthcheck)).code).toBe(0)
  expect((await fetch(`http://127.0.0.1:${boardPort}/v1/len`)).status).toBe(401)

  const workers = runIn(image, services.workers.command, environmentOf(services.workers))
  await workers.waitFor(/Waiting for posts/)
  const document = `one two\n\n${'word '.repeat(20_000)}`
  const posted = await inBoard(['slateboard', 'post', '--tag', 'document', '--wait'], document)
  expect(posted).toMatchObject({ code: 0, stderr: expect.stringContaining('Settled: 4 done.') })
  expect((await workers.kill()).code).toBe(0)
  // The server warns of each setting of Redis that could lose the log.
  expect(board.stderr.replace(/.*"audit":"refusal".*/g, '')).not.toMatch(/"level":[4-6]0/)
  expect(readdirSync(join(image.root, image.volume))).toEqual(['objects'])

  await redis.kill('SIGKILL')
  expect((await inBoard(image.healthcheck)).code).toBe(1)
  await board.kill('SIGKILL')
  const again = await startRedisAndBoard()
  expect((await inBoard(['slateboard', 'slice', '--tag', 'total'])).stdout).toMatch(/^[^\n]*\{"words":20002\}\n$/)
  expect((await inBoard(['slateboard', 'read', posted.stdout.trim(), '--data'])).stdout).toBe(document)
  expect((await again.board.kill()).code).toBe(0)
})
