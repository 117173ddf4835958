// An old client never reads again after one error, and its callers ignore the errors of writes. So its reads wait out an
// outage, and what goes wrong with its writes is told to the operator.
import { setTimeout as sleep } from 'node:timers/promises'
import { isPassing, messageOf, quote } from '../../../proto/errors.ts'
import type { Message } from '../../../proto/message.ts'
import type { HttpCall, HttpRoute, Route } from '../route.ts'

/** The client gives a request five minutes. */
const holdMs = 280_000

export function forOldClients(route: Route): Route {
  const { handle } = route as HttpRoute
  if (route.method !== 'GET') return { ...route, onRefusal: tellOfRefusal }
  return { ...route, handle: (call: HttpCall) => holdThroughOutage(call, handle) } as Route
}

async function holdThroughOutage(call: HttpCall, handle: HttpRoute['handle']): Promise<unknown> {
  const giveUpAt = performance.now() + holdMs
  for (let signal: AbortSignal | undefined; ; await sleep(250)) {
    try {
      return await handle(call)
    } catch (error) {
      signal ??= call.interruption()
      if (!isPassing(error) || signal.aborted || performance.now() > giveUpAt) throw error
    }
  }
}

function tellOfRefusal(error: unknown, body: unknown, address: string): string {
  const source = (body as { source?: unknown } | undefined)?.source
  const who = typeof source === 'string' && source ? quote(source) : `at ${address}`
  return `A write of the smcore agent ${who} was refused, and it may not notice. ${messageOf(error)}`
}

export function warnOfChangedTags({ warn }: HttpCall, { source, post }: Message): void {
  const tag = post?.tags.find((one) => one !== one.normalize())
  if (tag === undefined) return
  warn(
    `The smcore agent ${quote(source)} posts the tag ${quote(tag)}, which the board stores in Unicode's form NFC. smcore compares tags exactly, so listen for unicodedata.normalize("NFC", tag).`,
  )
}
