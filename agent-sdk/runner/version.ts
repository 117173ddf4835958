// An agent's version: a digest of what it is made of, with no time and no path of any machine in it.
import { createHash, hash } from 'node:crypto'

/** A runner always passes these on, and they change what programs print, so they count towards the version. */
const localeVariables = ['LANG', 'LC_ALL', 'LC_CTYPE', 'TZ']

export class VersionDigest {
  readonly #context = createHash('sha256')

  /** Passes the context's archive on. The version is of the very bytes that were unpacked. */
  async *through(archive: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of archive) {
      this.#context.update(chunk)
      yield chunk
    }
  }

  /** `program` is anything that JSON can hold, and `passEnv` names the variables that count beside the locale's. */
  finish(program: unknown, env: Record<string, string | undefined>, passEnv: readonly string[] = []): string {
    const names = [...new Set(['SLATEBOARD_ATTRIBUTES', ...localeVariables, ...passEnv])].sort()
    const variables = names.flatMap((name) => (env[name] === undefined ? [] : [[name, env[name]]]))
    return hash('sha256', JSON.stringify([program, variables, this.#context.digest('hex')])).slice(0, 32)
  }
}
