import { afterAll, beforeAll, describe } from 'vitest'
import { minio, startMinio } from '../../lab/minio.ts'
import { openS3 } from '../../server/objects/s3.ts'
import { startS3 } from '../support/s3.ts'
import { objectStoreContract } from './index.ts'

describe('s3rver', () => contractOn(startS3))
describe.runIf(minio.isExpected)('MinIO', () => contractOn(startMinio))

function contractOn(start) {
  let s3 = null
  beforeAll(async () => {
    s3 = await start()
  })
  afterAll(() => s3.stop())

  objectStoreContract({
    abilities: ['history', 'shared', 'durable'],
    async create() {
      const url = s3.newUrl()
      return () => openS3(url, { env: {} })
    },
  })
}
