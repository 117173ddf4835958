import { invalid } from '../../proto/errors.ts'
import { optionsOf, parseStorageUrl } from '../base/storage-url.ts'

export interface Credentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken?: string
}

/** What an S3 URL and the AWS variables say. */
export interface S3Spec {
  bucket: string
  /** Empty, or ending in a slash. */
  prefix: string
  /** With no slash at its end. */
  bucketUrl: string
  region: string
  /** From the URL or the variables. Without them, the rest of AWS's usual chain is asked. */
  credentials?: Credentials
  /** With no secret in it. */
  description: string
}

const what = 'The S3 URL'

export const needsCredentials =
  'S3 needs credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, use s3://KEY:SECRET@BUCKET, or give this machine a profile or a role.'

export function readS3Url(text: string, env: NodeJS.ProcessEnv): S3Spec {
  const url = parseStorageUrl(text, what)
  const bucket = url.hosts
  if (url.scheme !== 's3' || !/^[a-z0-9][\w.-]{1,254}$/i.test(bucket)) {
    throw invalid(`${what} must be s3://BUCKET/PREFIX. A server of your own goes in ?endpoint=http://HOST:PORT.`)
  }
  const folders = url.path.split('/').filter(Boolean)
  if (folders.some((folder) => /^\.\.?$|\p{Cc}/u.test(folder))) {
    throw invalid(`${what} has a prefix with ".", ".." or a control character.`)
  }
  const prefix = folders.map((folder) => `${folder}/`).join('')
  const options = optionsOf(url, ['endpoint', 'region'], what)
  const region = options.region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1')
  if (!/^[\w-]+$/.test(region)) throw invalid('The S3 region must be a name such as eu-west-1.')
  const endpoint = options.endpoint ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL)
  const bucketUrl = endpoint ? `${checkEndpoint(endpoint)}/${bucket}` : onAws(bucket, region)

  const credentials = url.username
    ? { accessKeyId: url.username, secretAccessKey: url.password }
    : {
        accessKeyId: env.AWS_ACCESS_KEY_ID?.trim() ?? '',
        secretAccessKey: env.AWS_SECRET_ACCESS_KEY?.trim() ?? '',
        sessionToken: env.AWS_SESSION_TOKEN?.trim() || undefined,
      }
  const place = { bucket, prefix, bucketUrl, region, description: `${bucketUrl}/${encodeURI(prefix)}` }
  if (!credentials.accessKeyId && !credentials.secretAccessKey) return place
  if (!credentials.accessKeyId || !credentials.secretAccessKey) throw invalid(needsCredentials)
  // These go into headers, and the error for a bad header would repeat it.
  if (/[^!-~]/.test(credentials.accessKeyId + (credentials.sessionToken ?? ''))) {
    throw invalid('The S3 access key or session token has a space or a character that is not ASCII.')
  }
  return { ...place, credentials }
}

function checkEndpoint(endpoint: string): string {
  if (!/^https?:\/\/[^@?#]+$/.test(endpoint) || !URL.canParse(endpoint)) {
    throw invalid('The S3 endpoint must be http://HOST:PORT or https://HOST:PORT, with no credentials or query.')
  }
  return new URL(endpoint).href.replace(/\/+$/, '')
}

function onAws(bucket: string, region: string): string {
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`
  // Amazon's certificate covers one label in front of the host, so a name with a dot goes in the path.
  return /^[a-z0-9-]+$/.test(bucket) ? `https://${bucket}.${host}` : `https://${host}/${bucket}`
}
