// The YAML file of --mongo-spec.
import { invalid } from '../../../proto/errors.ts'
import { readSecretYaml } from '../../base/secret-yaml.ts'
import { parseStorageUrl } from '../../base/storage-url.ts'
import { mongoDefaults, printMongoUrl, readMongoUrl } from './url.ts'

const names = ['addr', 'database', 'collection', 'username', 'password'] as const

/** Turns the file into a MongoDB URL. */
export async function readMongoSpec(file: string): Promise<string> {
  const what = `The MongoDB spec ${file}`
  const { root, fieldsOf } = await readSecretYaml(file, what)
  const fields = root ? fieldsOf(root, names) : {}

  const { addr = 'localhost:27017' } = fields
  const base = parseStorageUrl(addr.includes('://') ? addr : `mongodb://${addr.replace(/,\s+/g, ',')}`, `${what}: addr`)
  const { username = base.username, password = base.password, database = base.path || mongoDefaults.database } = fields
  if (!username !== !password) {
    throw invalid(`${what} needs both username and password, or neither. Put a password that starts with # in quotes.`)
  }
  const options = new Map(base.options)
  if (fields.collection) options.set('collection', fields.collection)
  // Choosing a database for the board must not change where the user is looked up.
  if (username && base.scheme === 'mongodb' && !options.has('authSource'))
    options.set('authSource', base.path || 'admin')
  const url = printMongoUrl({ ...base, username, password, path: database, options: [...options] })
  readMongoUrl(url, what)
  return url.replace(/\?$/, '')
}
