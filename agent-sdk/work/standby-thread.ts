// What the standby's thread runs. The function is turned into text, so it may use nothing from outside itself.

/** Where each value is in a row of the table. A row is in use while its `leaseMs` is above 0. */
export const columns = { claim: 0, leaseMs: 1, mostBlockedMs: 2, beatAt: 3, count: 4 }

/** What a worker sends the thread, once: its table of claims, and where to renew them. */
export interface Registration {
  table: Float64Array
  servers: { url: string; headers: Record<string, string>; ca?: string | Uint8Array }[]
  everyMs: number
}

export function renewWhileBlocked(load: NodeJS.Require, at: typeof columns): void {
  const { parentPort } = load('node:worker_threads') as typeof import('node:worker_threads')
  const timers = new Map<number, NodeJS.Timeout>()

  // They are methods, because a bundler that keeps names wraps each named function in a helper of its own.
  const actions = {
    watch({ table, servers, everyMs }: Registration): NodeJS.Timeout {
      const renewedAt = new Map<number, number>()
      return setInterval(() => {
        const now = Number(process.hrtime.bigint()) / 1e6
        for (let row = 0; row < table.length; row += at.count) {
          const leaseMs = table[row + at.leaseMs]!
          const blockedMs = now - table[row + at.beatAt]!
          // The event loop would have renewed after a quarter of the lease.
          const isNeeded = leaseMs > 0 && blockedMs > leaseMs / 3 && blockedMs < table[row + at.mostBlockedMs]!
          if (!isNeeded || now - (renewedAt.get(row) ?? 0) < leaseMs / 4) continue
          renewedAt.set(row, now)
          // This thread cannot tell which of the servers is up.
          for (const server of servers) actions.renew(server, table[row + at.claim]!, leaseMs)
        }
      }, everyMs)
    },

    renew({ url, headers, ca }: Registration['servers'][number], claim: number, leaseMs: number): void {
      const { request } = load(url.startsWith('https') ? 'node:https' : 'node:http') as typeof import('node:https')
      const options = {
        method: 'POST',
        headers,
        ca: ca && Buffer.from(ca as Uint8Array),
        signal: AbortSignal.timeout(leaseMs),
      }
      request(url, options, (response) => response.on('error', () => {}).resume())
        .on('error', () => {})
        .end(JSON.stringify({ claim }))
    },
  }

  parentPort!.on('message', ({ id, registration }: { id: number; registration?: Registration }) => {
    clearInterval(timers.get(id))
    if (registration) timers.set(id, actions.watch(registration))
    else timers.delete(id)
  })
}
