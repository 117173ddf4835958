import { MongoClient } from 'mongodb'
import { expect, test, vi } from 'vitest'
import { mongod } from '../../../../lab/mongo.ts'
import { startReplicaSet } from '../../../../lab/replica-set.ts'
import { openMongo } from '../../../../server/backends/mongo/open.ts'
import { add, post } from '../../../contract/messages.ts'
import { boardOn, eventually, stoppedAtEnd } from '../network.ts'

test.runIf(mongod.isExpected)('unsafe names, a pool of one, and a restart without the replica set', async () => {
  const [mongo] = (await stoppedAtEnd(startReplicaSet(1))).members
  const open = (path, options) => openMongo(`${mongo.url}/${path}`, options)
  for (const path of ['local', 'config'])
    await expect(open(path)).rejects.toThrow(/No board is made.*keeps the database/)
  await expect(open('lab?collection=runs.meta')).rejects.toThrow(/shares a collection with any board named "runs"/)

  const client = new MongoClient(mongo.url)
  const meta = { _id: 'board', format: 2, board: 'old', firstCommit: 1, first: 0, waiting: '' }
  await client.db('lab').collection('runs.meta.meta').insertOne(meta)
  const logger = { warn: vi.fn() }
  expect((await boardOn(open('lab?collection=runs.meta', { logger }))).id).toBe('old')
  expect(logger.warn).toHaveBeenCalledWith(expect.stringContaining('is not safe'))
  await expect(open('lab?collection=runs')).rejects.toThrow(/named "runs.meta"/)

  const board = await boardOn(open('alone?maxPoolSize=1'))
  await add(board, post())
  const watching = { $match: { ns: /^alone\./, 'cursor.originatingCommand.pipeline.$changeStream': { $exists: true } } }
  expect(
    await client
      .db('admin')
      .aggregate([{ $currentOp: { idleCursors: true } }, watching])
      .toArray(),
  ).toEqual([])
  await client.close()

  // After a crash, a member that starts alone has only what its last checkpoint had.
  await mongo.call({ fsync: 1 })
  await mongo.restart([])
  await eventually(() => board.len())
  expect(await add(board, post())).toEqual([1])
})
