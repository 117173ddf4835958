// Turns the flags for access and TLS into the server's options, reading the files that they name.
import type { Logger } from 'pino'
import { invalid, messageOf } from '../../proto/errors.ts'
import { readTokenFile, type ServeOptions, type Server } from '../../server/index.ts'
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
    tls: tlsCert ? await readCertificate(flags) : undefined,
  }
}

/** Reads the files again. One that is broken changes nothing, and does not hold the other back. It never rejects. */
export async function reloadAccess(server: Server, flags: ServeFlags, logger: Logger): Promise<void> {
  const { token, tokenFile, tlsCert } = flags
  const reload = (what: string, work: Promise<void>): Promise<void> =>
    work.then(
      () => logger.info(`Reloaded the ${what}`),
      (error: unknown) => logger.error(`Kept the old ${what}. ${messageOf(error)}`),
    )
  if (tokenFile)
    await reload(
      'tokens',
      readTokenFile(tokenFile).then((tokens) => server.replaceTokens({ token, tokens })),
    )
  if (tlsCert) await reload('certificate', readCertificate(flags).then(server.replaceCertificate))
  if (!tokenFile && !tlsCert) logger.info('Nothing to reload: there is no --token-file or --tls-cert')
}

async function readCertificate({ tlsCert, tlsKey }: ServeFlags): Promise<{ cert: string; key: string }> {
  return { cert: await readPem(tlsCert!, '--tls-cert'), key: await readPem(tlsKey!, '--tls-key') }
}
