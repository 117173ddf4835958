// The transports that the SDK's suite runs on.
import { describe } from 'vitest'
import { connectAgent, startBoard } from './board.ts'
import { startProxyTo } from './proxy.ts'
import { watchBoard } from './watch.ts'

export const transportNames = ['sse', 'poll', 'ws']

/** Defines the tests once for each transport. They are given ways to start a board and to connect with it. */
export function onEachTransport(define) {
  describe.each(transportNames)('over %s', (transport) => {
    const connect = (options) => connectAgent({ transport, ...options })

    /** A watched board, and one agent. */
    async function start(agentOptions = {}, boardOptions = {}) {
      const seen = watchBoard()
      const server = await startBoard({ wrap: seen.wrap, ...boardOptions })
      return { ...server, seen, agent: await connect({ url: server.url, ...agentOptions }) }
    }

    /** The same, but `agent` is behind a proxy, and `direct` is not. */
    async function startProxied(agentOptions = {}, boardOptions = {}) {
      const { agent: direct, ...server } = await start({ name: 'direct' }, boardOptions)
      const proxy = await startProxyTo(server.url)
      return { ...server, proxy, direct, agent: await connect({ url: proxy.url, ...agentOptions }) }
    }

    define({ transport, connect, start, startProxied })
  })
}
