// A stand-in for a language model's API. It streams a word at a time, and throttles as the real ones do.
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'

const callsPerSecond = 2
const wordMs = 30

export interface ModelApi extends Disposable {
  url: string
  calls: { served: number; throttled: number }
}

export async function startModelApi(): Promise<ModelApi> {
  const calls = { served: 0, throttled: 0 }
  let recent: number[] = []
  const server = createServer(async (request, response) => {
    const prompt = await text(request)
    recent = recent.filter((at) => at > Date.now() - 1000)
    if (recent.length >= callsPerSecond) {
      calls.throttled++
      return response.writeHead(429, { 'retry-after': '1' }).end()
    }
    calls.served++
    recent.push(Date.now())
    for (const word of wordsFor(prompt)) {
      if (response.destroyed) return
      response.write(`${word} `)
      await sleep(wordMs)
    }
    return response.end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  return { url, calls, [Symbol.dispose]: () => server.close().closeAllConnections() }
}

/** Asked about everything, it never stops. */
function* wordsFor(prompt: string): Generator<string> {
  do yield* `There is much to say about ${prompt}.`.split(' ')
  while (prompt.includes('everything'))
}
