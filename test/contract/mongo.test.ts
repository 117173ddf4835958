import { MongoClient } from 'mongodb'
import { afterAll, beforeAll, describe } from 'vitest'
import { mongod, newDatabase, startMongo } from '../../lab/mongo.ts'
import { startReplicaSet } from '../../lab/replica-set.ts'
import { openMongo } from '../../server/backends/mongo/open.ts'
import { storageContract } from './index.ts'

const givenUrl = process.env.SLATEBOARD_TEST_MONGO_URL
const inRam = { prefersRam: true }

describe.runIf(mongod.isExpected)('a standalone MongoDB', () => contractOn(() => startMongo(inRam)))
describe.runIf(mongod.isExpected)('a MongoDB replica set', () => contractOn(() => startReplicaSet(1, inRam)))
if (givenUrl) describe('the MongoDB at SLATEBOARD_TEST_MONGO_URL', () => contractOn(useGiven))

function contractOn(start) {
  let mongo = null
  beforeAll(async () => {
    mongo = await start()
  })
  afterAll(() => mongo.stop())

  storageContract({
    abilities: ['history', 'shared', 'durable'],
    async create() {
      const url = mongo.newUrl()
      return () => openMongo(url)
    },
  })
}

/** Each board gets a database of its own there, which is dropped at the end. */
function useGiven() {
  const [, server, path, query] = /^([^/]+\/\/[^/?]+)\/?([^?]*)\??(.*)$/.exec(givenUrl)
  const options = new URLSearchParams(query)
  if (server.includes('@') && !server.includes('+srv') && !options.has('authSource')) {
    options.set('authSource', path || 'admin')
  }
  const databases = []
  return {
    newUrl() {
      databases.push(newDatabase())
      return `${server}/${databases.at(-1)}${options.size > 0 ? `?${options}` : ''}`
    },
    async stop() {
      const client = new MongoClient(givenUrl)
      for (const name of databases) await client.db(name).dropDatabase()
      await client.close()
    },
  }
}
