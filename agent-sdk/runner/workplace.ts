// What an agent finds around it: its folder and its environment.

import { mkdir, mkdtemp, symlink, writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { delimiter, dirname, join } from 'node:path'
import { shellWord } from '../../files/shell.ts'
import { checkLimit, limits } from '../../proto/limits.ts'
import { runAddress } from '../../proto/runs.ts'
import type { Settings } from '../connection/options.ts'
import { unpackContext } from '../formats/unpack.ts'
import type { Spec } from '../read/message.ts'

/** Programs need these to run, and none is a secret. */
const passedOn = [
  'HOME',
  'USER',
  'LOGNAME',
  'LANG',
  'LC_ALL',
  'LC_CTYPE',
  'TZ',
  'TMPDIR',
  'NODE_EXTRA_CA_CERTS',
  'SSL_CERT_FILE',
]

export function sharedEnvironment(
  { servers }: Settings,
  agentToken: string | undefined,
  passEnv: readonly string[],
): Record<string, string> {
  const env: Record<string, string> = {
    PATH: [process.env.PATH, dirname(process.execPath)].filter(Boolean).join(delimiter),
    // Python buffers what it writes to a pipe, so a killed agent's last lines would be lost.
    PYTHONUNBUFFERED: '1',
  }
  for (const name of [...passedOn, ...passEnv]) if (process.env[name] !== undefined) env[name] = process.env[name]
  env.SLATEBOARD_URL = servers.map(({ url }) => url).join()
  env.SLATEBOARD_TOKEN = agentToken ?? servers[0]!.token ?? ''
  return env
}

/** `request` is the index of the createAgent. With `run`, the agent gets that run's address. */
export async function environmentOf(
  { name, attributes }: Spec,
  shared: Record<string, string>,
  { request, run }: { request: number; run?: number },
  signal: AbortSignal,
): Promise<Record<string, string>> {
  checkLimit(attributes.size ?? 0, limits.inlineBytes, 'bytes of attributes')
  const text = attributes.exists ? await attributes.text({ signal }) : '{}'
  // The list is rotated for each agent, which spreads agents over the servers and leaves them the others to fall back
  // on.
  const urls = shared.SLATEBOARD_URL!.split(',').map((url) => (run === undefined ? url : runAddress(url, run)))
  const url = urls.map((_, i) => urls[(request + i) % urls.length]).join()
  return { ...shared, SLATEBOARD_URL: url, SLATEBOARD_NAME: name, SLATEBOARD_ATTRIBUTES: text }
}

/** Gives the variables by which an agent trusts the certificates that its runner does. */
export async function writeCertificates(folder: string, ca: string | Uint8Array): Promise<Record<string, string>> {
  const file = join(folder, 'ca.pem')
  await writeFile(file, ca)
  return { SLATEBOARD_CA: file, NODE_EXTRA_CA_CERTS: file }
}

/** Where an agent finds its runner's own `slateboard` command, from the folder in which it starts. */
export const runnersCommand = '../node_modules/.bin/slateboard'

export function makeFolder(workDir: string): Promise<string> {
  return mkdtemp(join(workDir, 'slateboard-agent-'))
}

/** Returns where the agent is to run. Node looks for packages above there, and finds the runner's own slateboard. */
export async function prepareFolder(folder: string, context: AsyncIterable<Uint8Array> | undefined): Promise<string> {
  const cwd = join(folder, 'context')
  const ownPackage = dirname(createRequire(import.meta.url).resolve('slateboard/package.json'))
  const command = [process.execPath, join(ownPackage, 'dist/cli/main.js')].map(shellWord).join(' ')
  await mkdir(join(folder, 'node_modules/.bin'), { recursive: true })
  await writeFile(join(cwd, runnersCommand), `#!/bin/sh\nexec ${command} "$@"\n`, { mode: 0o755 })
  await symlink(ownPackage, join(folder, 'node_modules', 'slateboard'))
  await (context ? unpackContext(context, cwd) : mkdir(cwd))
  return cwd
}
