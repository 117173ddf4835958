// Decides who is calling, before a route or an upgrade sees the request.
import type { IncomingMessage } from 'node:http'
import { SlateboardError } from '../../proto/errors.ts'
import { type Access, type Caller, checkAccess } from '../access/roles.ts'
import { type NamedToken, Tokens } from '../access/tokens.ts'
import type { Blackboard } from '../board/blackboard.ts'
import { withRole } from '../wrappers/role.ts'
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
  readonly #tokens: Tokens | undefined
  readonly #callers: Record<Access, Caller>

  constructor(board: Blackboard, options: AccessOptions) {
    const caller = (role: Access): Caller => ({ role, board: withRole(board, role, options.restrictRunners) })
    this.sites = new Sites(options)
    this.#tokens = tokensOf(options)
    this.#callers = {
      public: caller('public'),
      read: caller('read'),
      write: caller('write'),
      runner: caller('runner'),
      admin: caller('admin'),
    }
  }

  /** The caller of a request, or the refusal, thrown. */
  admit(request: IncomingMessage, rule: Rule): Caller {
    const { headers } = request
    if (!this.#tokens) {
      this.sites.checkHost(headers)
      this.sites.checkPage(request, rule.access)
      return this.#callers.admin
    }
    const inUrl = tokenInUrl(request.url!)
    if (inUrl !== undefined && !rule.tokenInUrl) {
      throw new SlateboardError('unauthorized', 'This route takes no access_token. Send "Authorization: Bearer TOKEN".')
    }
    // A browser may add a header's credentials by itself, but a page that put the token in the URL knows it.
    if (inUrl === undefined) this.sites.checkPage(request, rule.access)
    const token = inUrl ?? tokenInHeader(headers.authorization)
    const role = token === undefined ? undefined : this.#tokens.roleOf(token)
    if (token !== undefined && !role && rule.access !== 'public') {
      throw new SlateboardError('unauthorized', 'This board does not know that token.')
    }
    const caller = this.#callers[role ?? 'public']
    checkAccess(caller, rule.access)
    return caller
  }
}

/** Nothing when there are to be no checks. An empty token or list is never taken for that. */
export function tokensOf({ token, tokens }: AccessOptions): Tokens | undefined {
  if (token === undefined && tokens === undefined) return undefined
  const own: NamedToken[] = token === undefined ? [] : [{ name: '--token', token, role: 'admin' }]
  return new Tokens([...own, ...(tokens ?? [])])
}
