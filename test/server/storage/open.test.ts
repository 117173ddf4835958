import { execFile } from 'node:child_process'
import { readdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { mongod, startMongo } from '../../../lab/mongo.ts'
import { startRedis } from '../../../lab/redis.ts'
import { createBoard } from '../../../server/board/board.ts'
import { openStorage, type Storage } from '../../../server/storage/open.ts'
import { withOffload } from '../../../server/wrappers/offload.ts'
import { newFolder } from '../../contract/local.ts'
import { add, post } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'
import { startS3 } from '../../support/s3.ts'

test.each(['', 'disk', 'disk:', 'Memory', 'postgres://user:hunter2@localhost/db'])(
  'the backend "%s" is refused with the choices, and is not repeated',
  async (spec) => {
    const error = await openStorage(spec).catch((error) => error)
    expect(error).toMatchObject({ code: 'invalid_input', message: expect.stringContaining('disk:PATH') })
    expect(error.message).not.toContain('hunter2')
  },
)

test.each([
  ['reflection', { save: 'file' }, '--backend memory'],
  ['memory', { save: 'file', objects: 'folder' }, 'leave out --objects'],
  ['reflection', { objects: 'folder' }, 'leave out --objects'],
  ['memory', { objects: 'gs://bucket' }, 'a directory or s3://'],
  ['memory', { objects: `${import.meta.filename}/folder` }, 'Cannot keep objects in'],
])('%s with %j is refused', async (spec, options, cause) => {
  await expect(openStorage(spec, options)).rejects.toThrow(cause)
})

test.each(['"s3://key:hunter2@bucket"', ' s3://key:hunter2@bucket', 's3:/key:hunter2@bucket', 'S3:bucket'])(
  'the mistyped URL %j is not taken for a directory',
  async (objects) => {
    const error = await openStorage('no backend', { objects }).catch((error) => error)
    expect(error.message).toBe('--objects takes a directory or s3://bucket/prefix.')
  },
)

test.each([
  ['--objects', (folder) => [`disk:${folder}/data`, `${import.meta.filename}/folder`]],
  ['S3 URL', (folder) => [`disk:${folder}/data`, 's3://']],
  ['backend', (folder) => [`disk:${import.meta.filename}/data`, `${folder}/new/objects`]],
])('a bad %s leaves no new folder behind', async (_, specsIn) => {
  const folder = await newFolder()
  const [spec, objects] = specsIn(folder)
  await expect(openStorage(spec, { objects })).rejects.toMatchObject({ name: 'SlateboardError' })
  expect(await readdir(folder)).toEqual([])
})

async function writeLargePost({ backend, objects }: Storage) {
  const board = closedAtEnd(withOffload(await createBoard(backend), objects))
  await add(board, post([], { data: 'x'.repeat(100_000) }))
  expect((await board.read(0)).message.post!.data!.size).toBe(100_000)
}

test('Redis with objects in S3 is described with no secret', async () => {
  const [redis, s3] = await Promise.all([startRedis({ password: 'hunter2' }), startS3()])
  onTestFinished(async () => void (await Promise.all([redis.stop(), s3.stop()])))
  const storage = await openStorage(redis.url, { objects: s3.newUrl('p') })
  expect(storage.description).toBe(
    `redis://127.0.0.1:${redis.port}?prefix=slateboard, objects in ${s3.endpoint}/boards/p/`,
  )
  await writeLargePost(storage)
  expect(s3.requests.some(({ method }) => method === 'PUT')).toBe(true)
})

test.runIf(mongod.isExpected)(
  'a MongoDB spec takes the place of the backend, and objects can go to a directory',
  async () => {
    const [mongo, folder] = await Promise.all([startMongo(), newFolder()])
    onTestFinished(() => mongo.stop())
    const mongoSpec = join(folder, 'mongo.yaml')
    await writeFile(mongoSpec, `addr: 127.0.0.1:${mongo.port}`)
    const storage = await openStorage(`disk:${folder}/unused`, { mongoSpec, objects: join(folder, 'objects') })
    expect(storage.description).toContain(`mongodb://127.0.0.1:${mongo.port}`)
    await writeLargePost(storage)
    expect(await readdir(folder)).toEqual(['mongo.yaml', 'objects'])
    expect(await readdir(join(folder, 'objects'))).toHaveLength(2)
  },
)

test.each(['redis+sentinel', 'rediss+cluster', 'mongodb+srv'])('%s:// goes to its own backend', async (scheme) => {
  await expect(openStorage(`${scheme}://`)).rejects.toThrow(/^The (Redis|MongoDB) URL/)
})

test('slateboard/server with a memory board loads no driver', async () => {
  const script = `
    await (await import('slateboard/server')).openStorage('memory')
    const { createRequire } = await import('node:module')
    console.log(Object.keys(createRequire(process.cwd() + '/').cache).join('\\n'))`
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script])
  expect(stdout).toContain('fastify')
  expect(stdout).not.toMatch(/node_modules.(@?lmdb|ioredis|mongodb)/)
})
