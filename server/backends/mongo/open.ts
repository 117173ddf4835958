import type { Logger } from 'pino'
import { messageOf, quote, SlateboardError } from '../../../proto/errors.ts'
import { formatVersion } from '../../../proto/format.ts'
import { checkFormat, isWhole, newBoardId, onlyPart } from '../format.ts'
import type { Storage } from '../storage.ts'
import { MongoBackend } from './backend.ts'
import { Database, inserted } from './database.ts'
import { byEnd, byKey, type CommitDocument, type MetaDocument } from './documents.ts'
import { type FileDocument, Files } from './files.ts'
import { MongoObjects } from './objects.ts'
import { readMongoUrl } from './url.ts'

/** Opens the board at a MongoDB URL, or makes one there. */
export async function openMongo(url: string, { logger }: { logger?: Logger } = {}): Promise<Storage> {
  const spec = readMongoUrl(url)
  const database = new Database(spec)
  // A client of their own, so that appends never wait for a connection behind uploads, and each can be closed alone.
  const forObjects = new Database(spec)
  try {
    await checkPlace(database, logger)
    const meta = await findOrMakeBoard(database)
    const backend = new MongoBackend(database, await Files.open(database, 'snapshots'), meta)
    const files = await Files.open(forObjects, 'objects')
    await files.sweep().catch((error: unknown) => logger?.warn(`Could not remove old uploads: ${messageOf(error)}`))
    return { backend, objects: new MongoObjects(forObjects, files), description: spec.description }
  } catch (error) {
    await Promise.all([database.close(), forObjects.close()])
    throw error
  }
}

/** The endings of the collections that a board keeps beside its own. */
const ownSuffixes = ['snapshots', 'objects']
  .flatMap((bucket) => ['files', 'chunks', 'loose'].map((part) => `.${bucket}.${part}`))
  .concat('.meta')

/** Refuses a new board where it would not be safe. One that is there already opens, with a warning. */
async function checkPlace(database: Database, logger?: Logger): Promise<void> {
  const { database: name, collection, description } = database.spec
  const hasBoard = async (suffix: string): Promise<boolean> =>
    Boolean(
      await database.run((options) =>
        database.collection<MetaDocument>(`${suffix}.meta`).findOne({ _id: 'board' }, options),
      ),
    )
  let risk: string | undefined
  if (name === 'local' || name === 'config') {
    risk = `MongoDB keeps the database ${name} for itself, and does not replicate it as it does others`
  }
  for (const suffix of ownSuffixes) {
    const other = collection.endsWith(suffix) ? collection.slice(0, -suffix.length) : undefined
    const rival = other ?? ((await hasBoard(suffix)) ? collection + suffix : undefined)
    if (rival) risk ??= `It shares a collection with any board named ${quote(rival)}, and one would damage the other`
  }
  if (!risk) return
  if (await hasBoard(''))
    return logger?.warn(`The board at ${description} is not safe. ${risk}. Export it, and move it.`)
  throw new SlateboardError('bad_storage', `No board is made at ${description}. ${risk}. Choose another name.`)
}

function findOrMakeBoard(database: Database): Promise<MetaDocument> {
  const { collection, description } = database.spec
  const where = `MongoDB at ${description}`
  const cure = `Restore it, choose another collection, or drop ${collection} and all that start with "${collection}.".`
  const commits = database.collection<CommitDocument>()
  const snapshots = database.collection<FileDocument>('.snapshots.files')
  const metas = database.collection<MetaDocument>('.meta')
  return database.run(async (options) => {
    const readSnapshotCommit = async (): Promise<number> =>
      Number((await snapshots.findOne({}, { ...options, sort: { filename: -1 } }))?.filename ?? 0)
    const readLast = (): Promise<{ _id: number } | null> =>
      commits.findOne({}, { ...options, sort: { _id: -1 }, projection: { _id: 1 } })
    // In this order: a board's meta document is older than the rest, even if another server is starting too.
    const [hasSnapshot, isEmpty] = [(await readSnapshotCommit()) > 0, !(await readLast())]
    let meta = await metas.findOne({ _id: 'board' }, options)
    if (!meta && hasSnapshot) throw onlyPart(where, cure)
    if (!meta && isEmpty) {
      const fresh = { format: formatVersion, board: newBoardId(), firstCommit: 1, first: 0, waiting: '' }
      await inserted(metas.insertOne({ _id: 'board', ...fresh }, options))
      meta = await metas.findOne({ _id: 'board' }, options)
    }
    checkFormat(meta?.format, where)
    const parts = {
      isTrimmed: meta!.firstCommit > 1,
      snapshotCommit: await readSnapshotCommit(),
      lastCommit: (await readLast())?._id ?? 0,
    }
    if (!isWhole(parts)) throw onlyPart(where, cure)
    await commits.createIndexes([{ key: byEnd }, { key: byKey }], options)
    return meta!
  })
}
