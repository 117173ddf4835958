// Clients that ask for the most that is legal, and then read quickly, slowly or not at all.
import { type IncomingMessage, request } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocket } from 'ws'
import { codecs } from '../../proto/codec.ts'

export interface Call {
  method?: string
  path: string
  body?: Buffer
}

/** A status, with the problem's code if there is one, or `dropped`. */
export type Ending = string

/** `stalls` takes the headers and nothing more, until the signal aborts. */
export type Manner = 'fast' | 'slow' | 'stalls'

export function call(url: string, { method, path, body }: Call, manner: Manner, over: AbortSignal): Promise<Ending> {
  return new Promise((resolve) => {
    const sent = request(url + path, { method: method ?? (body ? 'POST' : 'GET'), agent: false, signal: over })
    sent.on('error', () => setTimeout(resolve, 100, 'dropped'))
    sent.on('response', (response) => resolve(read(response, manner)))
    sent.end(body)
  })
}

async function read(response: IncomingMessage, manner: Manner): Promise<Ending> {
  const status = String(response.statusCode)
  response.on('error', () => {})
  if (response.statusCode! >= 400) {
    const text = Buffer.concat(await response.toArray().catch(() => [])).toString()
    return `${status} ${/"code":"(\w+)"/.exec(text)?.[1] ?? 'with no problem'}`
  }
  if (manner === 'fast')
    return response
      .forEach(() => {})
      .then(
        () => status,
        () => 'dropped',
      )
  if (manner === 'slow') readSlowly(response).catch(() => {})
  return status
}

/** At 500 KB a second. */
async function readSlowly(response: IncomingMessage): Promise<void> {
  for await (const chunk of response) await sleep(chunk.length / 500)
}

/** Asks for the same answer many times on one socket, and reads none. */
export function stallOnSocket(url: string, path: string, over: AbortSignal): Promise<Ending> {
  return new Promise((resolve) => {
    const socket = new WebSocket(`${url}/v1/socket`).on('error', (error) =>
      resolve(/429/.test(error.message) ? '429 overloaded' : 'dropped'),
    )
    over.addEventListener('abort', () => socket.terminate())
    socket.on('open', () => {
      socket.pause()
      for (let id = 1; id <= 4; id++) socket.send(codecs.clientFrame.encode({ id, request: { method: 'GET', path } }))
      resolve('101')
    })
  })
}
