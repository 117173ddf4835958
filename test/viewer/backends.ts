import { PNG } from 'pngjs'
import { describe, expect, it, onTestFinished } from 'vitest'
import { minio, startMinio } from '../../lab/minio.ts'
import { mongod, startMongo } from '../../lab/mongo.ts'
import { startRedis } from '../../lab/redis.ts'
import { startHttpBoard } from '../support/http.ts'
import { temporaryFolder } from '../support/process.ts'
import { downloadFrom, openViewer, pixelsOf, soon } from './browser.ts'

async function started(start) {
  const server = await start()
  onTestFinished(() => server.stop())
  return server
}

const stores = [
  ['Redis', true, async () => ({ backend: (await started(startRedis)).url, objects: temporaryFolder() })],
  [
    'MongoDB',
    mongod.isExpected,
    async () => ({ backend: (await started(startMongo)).newUrl(), objects: temporaryFolder() }),
  ],
  ['S3', minio.isExpected, async () => ({ objects: (await started(startMinio)).newUrl() })],
]

describe('previews and downloads', () => {
  for (const [name, isExpected, start] of stores) {
    it.runIf(isExpected)(`work on ${name}, for a small image and a large one`, async () => {
      const board = await startHttpBoard(await start())
      const agent = await board.agent()
      const page = await openViewer(board.url)
      for (const side of [4, 200]) {
        const image = new PNG({ width: side, height: side })
        image.data.set(image.data.map((_, at) => (at % 4 === 3 ? 255 : at % 251)))
        const bytes = PNG.sync.write(image, { deflateLevel: 0 })
        const index = await agent.post({ data: bytes, type: 'image/png', metadata: { name: `${side}.png` } })
        expect((await agent.read(index)).data.link !== undefined).toBe(side === 200)
        await page.show(`#/messages/${index}`)
        await soon(async () => Buffer.from(await pixelsOf(page.region('Data'))).equals(image.data)).toBe(true)
        const saved = await downloadFrom(page)
        expect([saved.name, saved.bytes.equals(bytes)]).toEqual([`${side}.png`, true])
      }
    })
  }
})
