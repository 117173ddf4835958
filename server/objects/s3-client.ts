import { hash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { AwsV4Signer } from 'aws4fetch'
import { messageOf, quote, SlateboardError } from '../../proto/errors.ts'
import { Agent, type Dispatcher, request } from '../../vendor/undici.ts'
import type { CredentialSource } from './s3-credentials.ts'
import type { S3Spec } from './s3-url.ts'

export interface S3Request {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE'
  /** Without the prefix. A request with none is for the bucket. */
  key?: string
  query?: Record<string, string>
  headers?: Record<string, string>
  body?: Uint8Array | string
  /** The answer must have an ETag in its body. A copy that is cut short answers 200 with nothing. */
  hasResult?: boolean
}

type Response = Dispatcher.ResponseData

const usualTries = 3
const advice: Record<string, string> = {
  InvalidAccessKeyId: 'it does not know the access key',
  SignatureDoesNotMatch: 'it refused the secret key',
  ExpiredToken: 'the credentials have expired. Renew them, or use a profile or a role, which are renewed as needed',
  AccessDenied: 'the credentials may not list, read, write or delete there',
  NoSuchBucket: 'there is no such bucket. Create it first',
  PermanentRedirect: 'the bucket is in another region. Set region in the URL',
  AuthorizationHeaderMalformed: 'the bucket is in another region. Set region in the URL',
}

/** A refusal by S3. Only its code is kept, because its text may repeat the credentials. */
class Refusal extends Error {
  readonly status: number

  constructor(status: number, xml: string) {
    super(textsOf(xml, 'Code')[0] ?? `HTTP ${status}`)
    this.status = status
  }

  get isPassing(): boolean {
    return this.status >= 500 || this.status === 429 || this.message === 'RequestTimeout'
  }
}

/** Signs requests, and tries them again after a passing failure. Whatever goes wrong comes out as our own error. */
export class S3Client {
  readonly spec: S3Spec
  readonly #agent: Agent
  readonly #credentials: CredentialSource

  /** `timeoutMs` is the longest that S3 may be silent. */
  constructor(spec: S3Spec, credentials: CredentialSource, timeoutMs: number) {
    this.spec = spec
    this.#credentials = credentials
    this.#agent = new Agent({
      connectTimeout: Math.min(5000, timeoutMs),
      headersTimeout: timeoutMs,
      bodyTimeout: timeoutMs,
    })
  }

  /** Reads the whole answer. */
  call(what: S3Request, { tries = usualTries } = {}): Promise<{ headers: Response['headers']; xml: string }> {
    return this.#persist(tries, async () => {
      const { headers, body } = await this.#send(what)
      const xml = await body.text()
      // A copy or a completion can fail after its status of 200 has been sent.
      if (xml.includes('<Error>')) throw new Refusal(500, xml)
      if (what.hasResult && !xml.includes('ETag>')) throw new Error('it gave no result for a copy or an upload')
      return { headers, xml }
    })
  }

  /** Leaves the body to the caller. */
  open(what: S3Request): Promise<Response> {
    return this.#persist(usualTries, () => this.#send(what))
  }

  /** The bucket and the key, as a copy names its source. */
  sourceOf(key: string): string {
    return `/${this.spec.bucket}/${this.#pathOf(key)}`
  }

  explain(error: unknown): SlateboardError {
    const text = messageOf(error)
    const where = `S3 at ${this.spec.description}`
    if (!(error instanceof Refusal)) return new SlateboardError('unavailable', `${where} cannot be used: ${text}.`)
    const isMissing = error.status === 404 && text !== 'NoSuchBucket' && text !== 'NoSuchUpload'
    const code = isMissing ? 'not_found' : error.status === 507 ? 'storage_full' : 'unavailable'
    const reason = Object.hasOwn(advice, text) ? advice[text] : `it answered ${quote(text)}`
    return new SlateboardError(code, `${where} cannot be used: ${reason}.`)
  }

  close(): Promise<void> {
    return this.#agent.destroy()
  }

  async #persist<T>(tries: number, attempt: () => Promise<T>): Promise<T> {
    for (let tried = 1; ; tried++) {
      try {
        return await attempt()
      } catch (error) {
        const isPassing = !(error instanceof Refusal) || error.isPassing || (tried === 1 && (await this.#renew(error)))
        if (!isPassing || tried === tries || this.#agent.destroyed) throw this.explain(error)
        await sleep(100 * 2 ** tried * Math.random())
      }
    }
  }

  /** Whether there are other credentials to try. The answer to a HEAD has no body to say that they have expired. */
  async #renew({ status }: Refusal): Promise<boolean> {
    if (this.spec.credentials || (status !== 400 && status !== 403)) return false
    return this.#credentials({ forceRefresh: true }).then(Boolean, () => false)
  }

  async #send({ method, key, query = {}, headers, body }: S3Request): Promise<Response> {
    const { bucketUrl, region } = this.spec
    const { accessKeyId, secretAccessKey, sessionToken } = await this.#credentials({ forceRefresh: false })
    const search = Object.entries(query).map((pair) => pair.map(encodeURIComponent).join('='))
    const url = bucketUrl + (key ? `/${this.#pathOf(key)}` : '') + (search.length > 0 ? `?${search.join('&')}` : '')
    // With the body's hash in the signature, S3 refuses bytes that were changed on the way.
    const unsigned = { ...headers, 'x-amz-content-sha256': hash('sha256', body ?? '') }
    const signed = await new AwsV4Signer({
      ...{ accessKeyId, secretAccessKey, sessionToken },
      service: 's3',
      region,
      method,
      url,
      headers: unsigned,
    }).sign()
    const response = await request(url, { method, body, headers: signed.headers, dispatcher: this.#agent })
    if (response.statusCode >= 300) throw new Refusal(response.statusCode, await response.body.text())
    return response
  }

  #pathOf(key: string): string {
    return (this.spec.prefix + key).split('/').map(encodeURIComponent).join('/')
  }
}

/** What is inside each element of this name, still escaped. S3's answers are too plain to need a parser. */
export function textsOf(xml: string, name: string): string[] {
  return [...xml.matchAll(new RegExp(`<${name}>(.*?)</${name}>`, 'gs'))].map((match) => match[1]!)
}

const entities: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }

export function unescapeXml(text: string): string {
  return text.replace(/&(?:(amp|lt|gt|quot|apos)|#(\d+|x[0-9a-fA-F]+));/g, (_, name?: string, code?: string) =>
    name ? entities[name]! : String.fromCodePoint(Number(`0${code}`)),
  )
}
