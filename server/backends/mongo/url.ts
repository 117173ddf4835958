import { invalid } from '../../../proto/errors.ts'
import { parseHosts, parseStorageUrl, type StorageUrl } from '../../base/storage-url.ts'

/** What a MongoDB URL says. */
export interface MongoSpec {
  /** For the driver: without our own options, and with the concerns and deadlines that a board needs. */
  url: string
  database: string
  collection: string
  /** What the database may hold, where a hosted service sets a limit that MongoDB does not report. */
  quotaBytes?: number
  /** Texts that no error may hold. */
  secrets: string[]
  /** The URL with no secret in it. */
  description: string
}

export const mongoDefaults = { database: 'slateboard', collection: 'log' }

/** With anything weaker, a server could acknowledge or show a commit that is later rolled back. */
const required = { w: 'majority', journal: 'true', readConcernLevel: 'majority', readPreference: 'primary' }

/** The driver's older names for `journal`, which win over it. */
const journalAliases = { j: 'true', fsync: 'true' }

/** The driver's own defaults would wait on a silent connection for ever. */
const deadlines = {
  serverSelectionTimeoutMS: '5000',
  connectTimeoutMS: '5000',
  socketTimeoutMS: '10000',
  waitQueueTimeoutMS: '10000',
  wtimeoutMS: '8000',
}

export function readMongoUrl(text: string, what = 'The MongoDB URL'): MongoSpec {
  const { scheme, username, password, hosts, path, options } = parseStorageUrl(text, what)
  if (!/^mongodb(\+srv)?$/.test(scheme)) throw invalid(`${what} must start with mongodb:// or mongodb+srv://.`)
  if (!/^%2f/i.test(hosts)) parseHosts(hosts, 27_017, what)
  const given = (name: string): string[] =>
    options.filter(([other]) => other.toLowerCase() === name.toLowerCase()).map(([, value]) => value)

  const database = path || mongoDefaults.database
  const [collection = mongoDefaults.collection, repeated] = given('collection')
  if (!/^[^/\\. "$*<>:|?\p{Cc}]+$/u.test(database) || Buffer.byteLength(database) > 63) {
    throw invalid(`${what} needs a database name of at most 63 bytes, with no space and none of / \\ . " $ * < > : | ?`)
  }
  if (!/^(?!system\.)[^$\p{Cc}]{1,100}$/u.test(collection) || repeated !== undefined) {
    throw invalid(`${what} needs one collection name of 1 to 100 characters, with no $ and no "system." in front.`)
  }
  for (const [name, value] of Object.entries({ ...required, ...journalAliases })) {
    if (given(name).some((other) => other !== value))
      throw invalid(`${what} must have ${name}=${value}, or no ${name}.`)
  }

  const [quota] = given('quotaMB')
  if (quota !== undefined && !/^[1-9]\d{0,8}$/.test(quota)) throw invalid(`${what} needs a whole number for quotaMB.`)

  const query = [
    ...options.filter(([name]) => !['collection', 'quotamb'].includes(name.toLowerCase())),
    ...Object.entries({ ...required, ...deadlines }).filter(([name]) => given(name).length === 0),
  ]
  const secretOptions = options.filter(([name]) => /password|properties/i.test(name)).map(([, value]) => value)
  return {
    url: printMongoUrl({ scheme, username, password, hosts, path, options: query }),
    database,
    collection,
    quotaBytes: quota === undefined ? undefined : Number(quota) * 1e6,
    secrets: [password, ...secretOptions].filter(Boolean).flatMap((secret) => [secret, encodeURIComponent(secret)]),
    description: `${scheme}://${hosts}/${encodeURIComponent(database)}?collection=${encodeURIComponent(collection)}`,
  }
}

export function printMongoUrl({ scheme, username, password, hosts, path, options }: StorageUrl): string {
  const login = [username, ...(password ? [password] : [])].map(encodeURIComponent).join(':')
  const query = options.map((option) => option.map(encodeURIComponent).join('=')).join('&')
  return `${scheme}://${login && `${login}@`}${hosts}/${encodeURIComponent(path)}?${query}`
}
