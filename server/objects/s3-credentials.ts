import { invalid, messageOf } from '../../proto/errors.ts'
import { type Credentials, needsCredentials, type S3Spec } from './s3-url.ts'

/** With `forceRefresh` it looks anew, since S3 has refused what it gave last. */
export type CredentialSource = (options: { forceRefresh: boolean }) => Promise<Credentials>

/** AWS's package renews credentials before they expire. It is loaded only when there are no fixed ones. */
export async function openCredentials({ credentials, region }: S3Spec): Promise<CredentialSource> {
  if (credentials) return async () => credentials
  const { defaultProvider } = await import('../../vendor/aws.ts')
  const source = defaultProvider({ ignoreCache: true, clientConfig: { region } })
  await source().catch((error: unknown) => {
    throw invalid(`${needsCredentials} (${messageOf(error).split('\n')[0]})`)
  })
  return source
}
