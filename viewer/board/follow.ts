// Follows the length of the log. Each view then reads only what it shows, so no rate of writes can put the page behind.
import { batch, effect, signal } from '@preact/signals'
import { hasCode, isPassing, messageOf } from '../../proto/errors.ts'
import { agent, connectAnew, token } from './session.ts'

export interface Extent {
  len: number
  first: number
  board: string
}

export interface Connection {
  state: 'connecting' | 'connected' | 'disconnected' | 'locked'
  detail?: string
}

/** It gets a new object soon after a write, and when the board is back. Views load again when it does. */
export const extent = signal<Extent | undefined>(undefined)
export const connection = signal<Connection>({ state: 'connecting' })
export const wasReplaced = signal(false)
/** Messages a second, one figure a second, oldest first. */
export const rates = signal<number[]>([])
export const ratesKept = 120
export const now = signal(Date.now())

const pollMs = 200
/**
 * A group becomes `unattended` a moment after a job's post, with no write. So views load once more this long after the
 * last write.
 */
export const recheckMs = 2500
const longestRetryMs = 5000
const isVisible = signal(!document.hidden)
document.addEventListener('visibilitychange', () => (isVisible.value = !document.hidden))

/** The length when the last rate was taken. */
let counted: { len: number; ms: number } | undefined

export async function followBoard(): Promise<never> {
  setInterval(tick, 1000)
  let connectedWith: string | undefined
  for (let failures = 0; ; ) {
    // A hidden tab stops following. Without the socket, it would hold one of the six connections that a browser allows
    // to a server.
    if (!isVisible.value) {
      await until(() => isVisible.value)
      counted = undefined
    }
    const sent = token.value
    try {
      if (sent !== connectedWith) await connectAnew().then(() => void tellOfLosses())
      connectedWith = sent
      let latest = await agent().bounds()
      failures = 0
      for (
        let len = -1;
        latest.len !== len && isVisible.value && token.value === sent;
        latest = await agent().bounds()
      ) {
        len = latest.len
        publish(latest)
        await sleep(pollMs)
      }
      await nextChange(extent.value?.len ?? latest.len, sent)
    } catch (error) {
      counted = undefined
      if (!isPassing(error)) connectedWith = undefined
      if (hasCode(error, 'unauthorized')) {
        connection.value = { state: 'locked', detail: sent && error.message }
        await until(() => token.value !== sent)
      } else if (!hasCode(error, 'wrong_board') || failures++ > 0) {
        connection.value = { state: 'disconnected', detail: messageOf(error) }
        await sleep(Math.min(longestRetryMs, pollMs * 2 ** failures++) * (1 - Math.random() / 4))
      }
    }
  }
}

function publish(latest: Extent): void {
  batch(() => {
    if (extent.value && extent.value.board !== latest.board) {
      wasReplaced.value = true
      counted = undefined
    }
    if (connection.value.state !== 'connected') connection.value = { state: 'connected' }
    extent.value = latest
  })
  counted ??= { len: latest.len, ms: performance.now() }
}

/** Waits for a write, a hidden page or another token, and throws if the board is lost. A busy log is never subscribed to. */
async function nextChange(from: number, sent: string): Promise<void> {
  const ending = new AbortController()
  const stop = effect(() => void ((!isVisible.value || token.value !== sent) && ending.abort()))
  const written = agent().messages({}, { from, signal: ending.signal }).next()
  const recheck = setTimeout(() => (extent.value = { ...extent.value! }), recheckMs)
  try {
    await Promise.race([written, new Promise((_, reject) => (onLoss = reject))])
  } finally {
    clearTimeout(recheck)
    stop()
    ending.abort()
  }
}

/** Ends the wait that is under way. */
let onLoss: ((error: unknown) => void) | undefined

async function tellOfLosses(): Promise<void> {
  for await (const status of agent().status()) if (status.type === 'disconnected') onLoss?.(status.error)
}

function tick(): void {
  now.value = Date.now()
  if (!counted || !isVisible.value) return
  const latest = { len: extent.value!.len, ms: performance.now() }
  if (latest.ms - counted.ms < 500) return
  const rate = Math.round(((latest.len - counted.len) * 1000) / (latest.ms - counted.ms))
  rates.value = [...rates.value.slice(1 - ratesKept), rate]
  counted = latest
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}

/** Resolves once a condition on signals holds, or else when `signal` aborts or the time is up. */
export async function until(
  holds: () => boolean,
  { signal, mostMs }: { signal?: AbortSignal; mostMs?: number } = {},
): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<unknown>()
  const stop = effect(() => void ((holds() || signal?.aborted) && resolve(0)))
  const timer = mostMs === undefined ? undefined : setTimeout(resolve, mostMs)
  signal?.addEventListener('abort', resolve)
  await promise
  stop()
  clearTimeout(timer)
  signal?.removeEventListener('abort', resolve)
}
