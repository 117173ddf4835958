import { delimiter } from 'node:path'
import { fileURLToPath } from 'node:url'

export const clonePath = (path = '') => fileURLToPath(new URL(`../../${path}`, import.meta.url))

const ofThisClone = /^npm_(package_|lifecycle_|config_(local_)?prefix$)|^(INIT_CWD|NODE_ENV|NODE_OPTIONS|NODE_PATH)$/

/** Undoes what `npm test` adds to the environment, which would lead a command back to this clone's packages. */
export const outsideClone = {
  ...Object.fromEntries(
    Object.keys(process.env).flatMap((name) => (ofThisClone.test(name) ? [[name, undefined]] : [])),
  ),
  // npm may need them to reach its registry.
  NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.endsWith('node_modules/.bin'))
    .join(delimiter),
}
