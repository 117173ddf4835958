// The page's one agent, and the token that it connects with.
import { effect, signal } from '@preact/signals'
import { type Agent, connect } from '../../agent-sdk/portable.ts'
import { hasCode } from '../../proto/errors.ts'

const tokenKey = `slateboard token ${location.pathname}`
export const token = signal(withStorage((storage) => storage.getItem(tokenKey)) ?? '')
effect(() => withStorage((storage) => storage.setItem(tokenKey, token.value)))

/** The page's own folder, so that it works wherever a proxy puts it. */
export const boardUrl = location.origin + new URL('.', location.href).pathname

let current: Agent | undefined

/** There is one before any view is shown. */
export function agent(): Agent {
  return current!
}

/** Takes the place of the agent before it. A request fails at once, since a person is waiting to hear of it. */
export async function connectAnew(): Promise<void> {
  const options = {
    url: boardUrl,
    name: 'viewer',
    token: token.value || undefined,
    connectMs: 0,
    retryMs: 0,
    idleMs: 6000,
  }
  const next = await connect(options).catch((error: unknown) => {
    if (!hasCode(error, 'not_supported')) throw error
    return connect({ ...options, transport: 'sse' })
  })
  void current?.close()
  current = next
}

/** A browser may forbid storage. The token then lasts until the page is reloaded. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(sessionStorage)
  } catch {
    return undefined
  }
}
