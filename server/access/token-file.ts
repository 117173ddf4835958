import { isMap, isScalar, isSeq } from 'yaml'
import { invalid, messageOf } from '../../proto/errors.ts'
import { readSecretYaml } from '../base/secret-yaml.ts'
import { type NamedToken, Tokens } from './tokens.ts'

const names = ['name', 'token', 'role'] as const

/** Reads a YAML list of tokens, each with `name`, `token` and `role`. */
export async function readTokenFile(file: string): Promise<NamedToken[]> {
  const what = `The token file ${file}`
  const { root, mistake, fieldsOf } = await readSecretYaml(file, what)
  if (root && !isSeq(root)) throw mistake(root, 'must start a list, whose entries each begin with `- name: NAME`')
  if (!root?.items.length) throw invalid(`${what} has no tokens. List each with its name, token and role.`)

  const checked = new Tokens()
  return root.items.map((item) => {
    const fields = fieldsOf(item, names)
    const missing = names.find((name) => fields[name] === undefined)
    const empty = isMap(item) ? item.items.find(({ key }) => isScalar(key) && key.value === missing) : undefined
    const advice = missing === 'role' ? 'Give read, write, runner or admin' : 'Put a value that starts with # in quotes'
    if (missing) throw mistake(empty?.key ?? item, `has an entry with no ${missing}. ${advice}`)
    const entry = fields as NamedToken
    try {
      checked.add(entry)
    } catch (error) {
      throw mistake(item, `has a bad entry. ${messageOf(error).replace(/\.$/, '')}`)
    }
    return entry
  })
}
