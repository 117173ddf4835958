import { randomBytes } from 'node:crypto'
import { inspect } from 'node:util'
import { Collection, GridFSBucket, MongoClient, MongoServerError, ObjectId } from 'mongodb'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { mongod, startMongo } from '../../../../lab/mongo.ts'
import { freePort } from '../../../../lab/ports.ts'
import { startProxy } from '../../../../lab/proxy.ts'
import { toDocument } from '../../../../server/backends/mongo/documents.ts'
import { openMongo } from '../../../../server/backends/mongo/open.ts'
import { add, addEach, bytesOf, indexesOf, post, posts, problem, take } from '../../../contract/messages.ts'
import { closedAtEnd } from '../../../contract/subject.ts'
import { boardOn, eventually, failureOf, leaveTrimmed, networkFaults, stoppedAtEnd } from '../network.ts'

const impatient = (url, ms = 1000) =>
  `${url}?${['socketTimeoutMS', 'connectTimeoutMS', 'serverSelectionTimeoutMS'].map((name) => `${name}=${ms}`).join('&')}`

function databaseAt(url) {
  const client = new MongoClient(url)
  onTestFinished(() => client.close())
  return client.db()
}

describe.runIf(mongod.isExpected)('MongoDB', () => {
  let mongo = null
  beforeAll(async () => {
    mongo = await startMongo()
  })
  afterAll(() => mongo.stop())

  networkFaults({ server: () => mongo, open: openMongo, impatient })

  test('an insert that arrives after its place was trimmed is not acknowledged, and is removed', async () => {
    const url = mongo.newUrl()
    const proxy = await stoppedAtEnd(startProxy(mongo.port))
    const paused = await boardOn(openMongo(proxy.via(url)))
    const other = await boardOn(openMongo(url))
    const held = proxy.hold('stray')
    const write = failureOf(add(paused, post(['stray']), ...posts(9)))
    const release = await held
    await addEach(other, ...posts(3, ['kept']))
    await other.close()
    const trimmer = await openMongo(url)
    await boardOn(trimmer)
    await trimmer.backend.trim(3, 2)
    release()

    expect((await write).code).toBe('outcome_unknown')
    const left = await databaseAt(url).collection('log').find().toArray()
    expect(left.map(({ _id }) => _id)).toEqual([3])
    expect(await add(paused, post())).toEqual([3])
  })

  test('a stray commit that a killed server left is never read', async () => {
    const url = mongo.newUrl()
    const [reader, trimmer] = [await openMongo(url), await openMongo(url)]
    // No board runs on the reader. Overtaken by a trim that has no snapshot, it would call the log lost.
    for (const part of [reader.backend, reader.objects]) closedAtEnd(part)
    await addEach(await boardOn(trimmer), post(), post(), ...posts(1, ['kept']))
    await trimmer.backend.trim(3, 2)
    const stray = Buffer.from('stray')
    const batch = {
      number: 2,
      id: 'x',
      first: 1,
      record: stray,
      messages: [stray, stray],
      keys: new Map([['tstray', [2]]]),
    }
    await databaseAt(url).collection('log').insertOne(toDocument(batch))
    expect(await reader.backend.find(['tstray'], { start: 0, end: 9 }, 9)).toEqual([])
    expect(await reader.backend.commits(2, 9)).toEqual([])
    expect(String(await reader.backend.read([2], 99))).toContain('kept')
  })

  test('a log that is restored shorter gets no hole, and is loud', async () => {
    const url = mongo.newUrl()
    const board = await boardOn(openMongo(url))
    await addEach(board, ...posts(3))
    await databaseAt(url).collection('log').deleteOne({ _id: 3 })
    await expect(add(board, post())).rejects.toMatchObject(problem('log_lost'))
    const next = await boardOn(openMongo(url))
    expect(next.id).not.toBe(board.id)
    expect(await indexesOf(next.slice())).toEqual([0, 1])
  })

  test.each([[['log']], [['log', 'log.meta']], [['log.snapshots.files']]])(
    'a trimmed board without %j is refused untouched',
    async (lost) => {
      const url = mongo.newUrl()
      await leaveTrimmed(() => openMongo(url))
      const database = databaseAt(url)
      for (const name of lost) await database.collection(name).deleteMany({})
      const meta = await database.collection('log.meta').findOne()
      expect((await failureOf(boardOn(openMongo(url)))).message).toContain('only part of a board')
      expect(await database.collection('log.meta').findOne()).toEqual(meta)
    },
  )

  test('a read ends although every round trip meets a trim', async () => {
    const url = mongo.newUrl()
    const { backend, objects } = await openMongo(url)
    await addEach(await boardOn({ backend, objects }), ...posts(8), post(['kept']))
    const meta = databaseAt(url).collection('log.meta')
    const { find } = Collection.prototype
    let reads = 0
    const spy = vi.spyOn(Collection.prototype, 'find').mockImplementation(function (filter, options) {
      const cursor = find.call(this, filter, options)
      if (!filter.keys) return cursor
      const iterate = cursor[Symbol.asyncIterator].bind(cursor)
      cursor[Symbol.asyncIterator] = async function* () {
        if (++reads < 8) await meta.updateOne({ _id: 'board' }, { $set: { firstCommit: reads + 1, first: reads } })
        yield* iterate()
      }
      return cursor
    })
    onTestFinished(() => spy.mockRestore())
    expect(await backend.find(['tkept'], { start: 0, end: 9 }, 9)).toEqual([8])
    expect(reads).toBe(1)
  })

  test('a hosted MongoDB that is over its quota is full, and serves reads', async () => {
    const board = await boardOn(openMongo(mongo.newUrl()))
    const refusal = new MongoServerError({
      code: 8000,
      errmsg: 'you are over your space quota, using 513 MB of 512 MB',
    })
    const spy = vi.spyOn(Collection.prototype, 'insertOne').mockRejectedValue(refusal)
    onTestFinished(() => spy.mockRestore())
    await expect(add(board, post())).rejects.toMatchObject(problem('storage_full'))
    expect(await board.len()).toMatchObject({ len: 0 })
  })

  test('a board that is deleted ends the subscriptions of an idle server', async () => {
    const url = mongo.newUrl()
    const cursor = await (await boardOn(openMongo(url))).subscribe()
    await databaseAt(url).collection('log.meta').deleteMany({})
    await expect(take(cursor, 1)).rejects.toMatchObject(problem('log_lost'))
  })

  test("a server finds MongoDB again although the driver's monitor has hung", async () => {
    const proxy = await stoppedAtEnd(startProxy(mongo.port))
    const sessions = vi.spyOn(MongoClient.prototype, 'startSession')
    const board = await boardOn(openMongo(`${proxy.via(mongo.newUrl())}?serverSelectionTimeoutMS=1000`))
    // A cut leaves it in this state a few times in a hundred.
    for (const { topology } of new Set(sessions.mock.contexts)) {
      for (const { monitor } of topology?.s.servers.values() ?? []) monitor.s.state = 'monitoring'
    }
    sessions.mockRestore()
    proxy.refuse()
    await failureOf(board.len())
    proxy.restore()
    expect(await eventually(() => board.len())).toMatchObject({ len: 0 })
  })

  test('a server that died while it waited for its turn holds nobody up for good', async () => {
    const url = mongo.newUrl()
    const board = await boardOn(openMongo(url))
    const meta = databaseAt(url).collection('log.meta')
    await meta.updateOne({ _id: 'board' }, { $set: { waiting: 'dead' } })
    expect(await add(board, post())).toEqual([0])
    expect(await meta.findOne()).toMatchObject({ waiting: '' })
  })

  test("objects are GridFS files that the driver reads, and a killed upload's chunks are swept", async () => {
    const url = mongo.newUrl()
    const database = databaseAt(url)
    const bytes = randomBytes(1_200_000)
    const { hash } = await (await boardOn(openMongo(url))).objects.put([bytes])
    const bucket = new GridFSBucket(database, { bucketName: 'log.objects' })
    expect((await bytesOf(bucket.openDownloadStreamByName(hash))).equals(bytes)).toBe(true)

    const chunks = database.collection('log.objects.chunks')
    for (const touchedAt of [new Date(0), new Date()]) {
      const _id = new ObjectId()
      await database.collection('log.objects.loose').insertOne({ _id, touchedAt })
      await chunks.insertOne({ files_id: _id, n: 0, data: Buffer.from('x'), touchedAt })
    }
    await boardOn(openMongo(url))
    const left = await chunks.find().toArray()
    expect(left.map(({ touchedAt }) => touchedAt > new Date(0))).toEqual([false, false, true])
  })

  test('a last document that is not a commit is named, and not waited for', async () => {
    const url = mongo.newUrl()
    const board = await boardOn(openMongo(url))
    await add(board, post())
    const commits = databaseAt(url).collection('log')
    await commits.insertOne({ _id: 2, item: 'chalk' })
    expect((await failureOf(board.len())).message).toContain('commit 2')
    await commits.deleteOne({ _id: 2 })
    expect(await eventually(() => add(board, post()))).toEqual([1])
  })

  test('a newer format and a foreign collection are refused untouched', async () => {
    const url = mongo.newUrl()
    const database = databaseAt(url)
    await database.collection('newer.meta').insertOne({ _id: 'board', format: 3 })
    await database.collection('orders').insertOne({ item: 'chalk' })
    expect((await failureOf(openMongo(`${url}?collection=newer`))).message).toContain('format version 3')
    expect((await failureOf(openMongo(`${url}?collection=orders`))).message).toContain('something other than')
    expect(await database.collection('orders.meta').findOne()).toBeNull()
    expect((await database.collection('orders').indexes()).filter(({ key }) => key.end)).toEqual([])
  })

  test('a MongoDB that cannot be used gives one line with the cause and no secret', async () => {
    const login = (port) => `mongodb://me:hunter%402@127.0.0.1:${port}/board`
    for (const [url, text] of [
      [impatient(login(await freePort()), 200), /ECONNREFUSED/],
      [login(mongo.port), /refused the user name or password/],
      [`${login(mongo.port)}?colection=x`, /colection is not supported/],
      [`${login(mongo.port)}?w=1`, /must have w=majority/],
      [`${login(mongo.port)}?j=false`, /must have j=true/],
      [`${login(mongo.port)}?fsync=false`, /must have fsync=true/],
      [`${login(mongo.port)}?readpreference=secondary`, /must have readPreference=primary/],
      [`${login(mongo.port)}?collection=a$b`, /collection name/],
      [`${login(mongo.port)}.old`, /database name/],
      [`mongodb://me:hunter/2@127.0.0.1:${mongo.port}`, /percent-encode/],
      ['mongodb://me:hunter2', /HOST:PORT/],
    ]) {
      const error = await failureOf(openMongo(url))
      expect(error.message).toMatch(text)
      expect(inspect(error)).not.toContain('hunter')
    }
  })
})
