import { hash, randomBytes } from 'node:crypto'
import { invalid, quote } from '../../proto/errors.ts'
import { type Role, roles } from './roles.ts'

export interface NamedToken {
  /** For people. It stands for the token in errors, in the log, and as the `by` of messages. */
  name: string
  token: string
  role: Role
}

/** Whoever has one token. */
export type Holder = Omit<NamedToken, 'token'>

/**
 * Finds a token's holder. Tokens are compared only as digests under a secret salt, so the time that it takes says
 * nothing of how much of a guess was right, and does not grow with the number of tokens.
 */
export class Tokens {
  readonly #salt = randomBytes(16).toString('hex')
  #byDigest = new Map<string, Holder>()

  constructor(tokens: readonly NamedToken[] = []) {
    this.replace(tokens)
  }

  /** All or nothing. It returns the holders that are no more: those whose token is gone, or has another name or role. */
  replace(tokens: readonly NamedToken[]): Set<Holder> {
    const next = new Map<string, Holder>()
    for (const token of tokens) this.add(token, next)
    const gone = new Set<Holder>()
    for (const [digest, holder] of this.#byDigest) {
      const { name, role } = next.get(digest) ?? {}
      if (name === holder.name && role === holder.role) next.set(digest, holder)
      else gone.add(holder)
    }
    this.#byDigest = next
    return gone
  }

  add({ name, token, role }: NamedToken, byDigest = this.#byDigest): void {
    const which = `The token named ${quote(String(name))}`
    if (typeof token !== 'string' || !/^[!-~]+$/.test(token)) {
      throw invalid(`${which} must be printable ASCII without spaces, and not empty.`)
    }
    // The value is not repeated, because the token may have been put in its place.
    if (!roles.includes(role)) throw invalid(`${which} needs one of these roles: ${roles.join(', ')}.`)
    const digest = this.#digest(token)
    const twin = byDigest.get(digest)
    if (twin) throw invalid(`${which} is the same as the one named ${quote(twin.name)}. Give each its own.`)
    byDigest.set(digest, { name, role })
  }

  holderOf(token: string): Holder | undefined {
    return this.#byDigest.get(this.#digest(token))
  }

  #digest(token: string): string {
    return hash('sha256', this.#salt + token, 'base64')
  }
}
