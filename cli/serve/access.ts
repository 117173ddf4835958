// Turns the flags for access and TLS into the server's options, reading the files that they name.
import { invalid } from '../../proto/errors.ts'
import { readTokenFile, type ServeOptions } from '../../server/index.ts'
import { readPem } from '../pem.ts'
import { isOn, type ServeFlags } from './flags.ts'

export async function accessOptions(flags: ServeFlags): Promise<ServeOptions> {
  const { auth, allowHost, tokenFile, tlsCert, tlsKey } = flags
  if (!tlsCert !== !tlsKey) throw invalid('TLS needs both --tls-cert and --tls-key.')
  return {
    noAuth: isOn(!auth, 'SLATEBOARD_NO_AUTH'),
    restrictRunners: isOn(flags.restrictRunners, 'SLATEBOARD_RESTRICT_RUNNERS'),
    allowedHosts: allowHost,
    tokens: tokenFile ? await readTokenFile(tokenFile) : undefined,
    tls:
      tlsCert && tlsKey
        ? { cert: await readPem(tlsCert, '--tls-cert'), key: await readPem(tlsKey, '--tls-key') }
        : undefined,
  }
}
