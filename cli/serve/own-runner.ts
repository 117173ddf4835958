import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { rootCertificates } from 'node:tls'
import type { Logger } from 'pino'
import type { Runner } from '../../agent-sdk/index.ts'
import { messageOf, SlateboardError } from '../../proto/errors.ts'
import type { LocalRunner, NamedToken, ServeOptions } from '../../server/index.ts'

/** The runner that autorun starts in the server's own process. It reaches the board as any other would. */
export class OwnRunner implements LocalRunner {
  readonly #token = newToken('autorun', 'runner')
  /** Its agents can neither start programs nor be sent any. */
  readonly #agentToken = newToken('autorun-agents', 'write')
  /** Is set once the server listens. */
  url = ''
  readonly #logger: Logger
  readonly #ca: string | undefined
  #running: Promise<Runner> | undefined
  #isClosed = false

  constructor(logger: Logger, certificate?: string | Uint8Array) {
    this.#ca = certificate && [Buffer.from(certificate).toString(), ...rootCertificates].join('\n')
    this.#logger = logger
  }

  /** It stays the same over a restart of the server, and differs between servers. */
  get name(): string {
    return `local-${hostname()}-${new URL(this.url).port}`
  }

  /** The options, with the runner's token among those that the server knows, if it checks any. */
  admittedBy<Options extends ServeOptions>(options: Options): Options {
    if (options.token === undefined && options.tokens === undefined) return options
    return { ...options, tokens: [...(options.tokens ?? []), this.#token, this.#agentToken] }
  }

  async start(): Promise<Runner> {
    if (this.#isClosed) throw new SlateboardError('unavailable', 'The server is stopping.')
    if (this.#running) return this.#running
    const url = this.url.replace('//0.0.0.0:', '//localhost:').replace('//[::]:', '//[::1]:')
    const options = { url, name: this.name, token: this.#token.token, agentToken: this.#agentToken.token, ca: this.#ca }
    this.#running = import('../../agent-sdk/index.ts').then(({ startRunner }) => startRunner(options))
    this.#running
      .then(({ finished }) => finished)
      .catch((error: unknown) => this.#logger.error(`The local runner failed: ${messageOf(error)}`))
      .finally(() => {
        this.#running = undefined
      })
    return this.#running
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await (await this.#running?.catch(() => undefined))?.stop()
  }
}

function newToken(name: string, role: NamedToken['role']): NamedToken {
  return { name, role, token: randomBytes(24).toString('base64url') }
}
