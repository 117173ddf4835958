// Decides who is calling, before a route or an upgrade sees the request.

import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import { SlateboardError } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'
import type { Audit } from '../access/audit.ts'
import { type Access, type Caller, checkAccess } from '../access/roles.ts'
import { type Holder, type NamedToken, Tokens } from '../access/tokens.ts'
import type { Blackboard } from '../board/blackboard.ts'
import { withAudit } from '../wrappers/audit.ts'
import { withRole } from '../wrappers/role.ts'
import { withSignature } from '../wrappers/signature.ts'
import { tokenInHeader, tokenInUrl } from './credentials.ts'
import { type SiteOptions, Sites } from './sites.ts'

export interface AccessOptions extends SiteOptions {
  /** A token with the role admin. */
  token?: string
  /** Named tokens, each with its role. With no token at all, every caller is an admin. */
  tokens?: readonly NamedToken[]
  /** Only a token with the role runner or admin may act as a runner. Otherwise any writer may. */
  restrictRunners?: boolean
}

/** What a route asks of its callers. */
export interface Rule {
  access: Access
  /** Takes `?access_token=`. Only for a GET that a browser opens with no way to set a header. */
  tokenInUrl?: boolean
}

export class Gate {
  readonly sites: Sites
  readonly #board: Blackboard
  readonly #audit: Audit
  readonly #restrictRunners: boolean
  readonly #tokens: Tokens | undefined
  /** Whoever shows no token. On a board without tokens, that is an admin. */
  readonly #anonymous: Caller
  readonly #callers = new WeakMap<Holder, Caller>()
  /** The holder of the token that was last shown on each open connection. */
  readonly #holders = new Map<Socket, Holder | undefined>()

  constructor(board: Blackboard, audit: Audit, options: AccessOptions) {
    const tokens = tokensOf(options)
    this.sites = new Sites(options)
    this.#board = board
    this.#audit = audit
    this.#restrictRunners = options.restrictRunners ?? false
    this.#tokens = tokens && new Tokens(tokens)
    this.#anonymous = this.#newCaller({ role: tokens ? 'public' : 'admin' })
  }

  /** Cuts the connections of the tokens that are gone or changed. If it throws, the old tokens stay. */
  replaceTokens(options: AccessOptions): void {
    const gone = this.#tokens?.replace(tokensOf(options) ?? [])
    for (const [socket, holder] of this.#holders) if (holder && gone?.has(holder)) socket.destroy()
  }

  /** The name of the token that was last shown on a connection. */
  nameOn(socket: Socket): string | undefined {
    return this.#holders.get(socket)?.name
  }

  /** The caller of a request, or the refusal, thrown. */
  admit(request: IncomingMessage, rule: Rule): Caller {
    const { headers } = request
    if (!this.#tokens) {
      this.sites.checkHost(headers)
      this.sites.checkPage(request, rule.access)
      return this.#anonymous
    }
    const inUrl = tokenInUrl(request.url!)
    if (inUrl !== undefined && !rule.tokenInUrl) {
      throw new SlateboardError('unauthorized', 'This route takes no access_token. Send "Authorization: Bearer TOKEN".')
    }
    // A browser may add a header's credentials by itself, but a page that put the token in the URL knows it.
    if (inUrl === undefined) this.sites.checkPage(request, rule.access)
    const token = inUrl ?? tokenInHeader(headers.authorization)
    const holder = token === undefined ? undefined : this.#tokens.holderOf(token)
    this.#noteHolder(request.socket, holder)
    if (token !== undefined && !holder && rule.access !== 'public') {
      throw new SlateboardError('unauthorized', 'This board does not know that token.')
    }
    if (holder && !this.#callers.has(holder)) this.#callers.set(holder, this.#newCaller(holder))
    const caller = holder ? this.#callers.get(holder)! : this.#anonymous
    checkAccess(caller, rule.access)
    return caller
  }

  #noteHolder(socket: Socket, holder: Holder | undefined): void {
    if (socket.destroyed) return
    if (!this.#holders.has(socket)) socket.once('close', () => this.#holders.delete(socket))
    this.#holders.set(socket, holder)
  }

  #newCaller({ role, name }: Pick<Caller, 'role' | 'name'>): Caller {
    const by =
      name === undefined
        ? undefined
        : String(name)
            .slice(0, limits.nameBytes / 4)
            .toWellFormed()
    const signed = by === undefined ? this.#board : withSignature(this.#board, by)
    const board =
      role === 'admin'
        ? withAudit(signed, this.#audit, by)
        : withRole(signed, role, this.#restrictRunners, (refusal) => this.#audit.noteRefusal(refusal, { by }))
    return { role, name: by, board }
  }
}

/** Nothing when there are to be no checks. An empty token or list is never taken for that. */
export function tokensOf({ token, tokens }: AccessOptions): NamedToken[] | undefined {
  if (token === undefined && tokens === undefined) return undefined
  const own: NamedToken[] = token === undefined ? [] : [{ name: '--token', token, role: 'admin' }]
  return [...own, ...(tokens ?? [])]
}
