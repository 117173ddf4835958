// The clients of bare-relay.ts, on the libraries that the SDK uses. They take one write at a time.
import { once } from 'node:events'
import type { Address, Client, Take } from './system.ts'

type RelayClient = Pick<Client, 'write' | 'follow'>

/** It is subscribed by the time that this resolves, since the relay keeps nothing for latecomers. */
export async function connectRelay({ url }: Pick<Address, 'url'>): Promise<RelayClient> {
  let take: Take = () => {}
  const write = await (url.startsWith('ws') ? overSocket : overHttp)(url, (payload) => take(payload))
  const follow: Client['follow'] = (count, given) =>
    new Promise((resolve) => {
      let taken = 0
      take = (payload) => {
        given(payload)
        if (++taken === count) resolve()
      }
    })
  return { write, follow }
}

async function overSocket(url: string, take: Take): Promise<Client['write']> {
  const { WebSocket } = await import('ws')
  const [writer, follower] = [new WebSocket(`${url}/write`), new WebSocket(`${url}/follow`)]
  await Promise.all([once(writer, 'open'), once(follower.on('message', take), 'open')])
  return (payload) => new Promise((resolve) => writer.once('message', resolve).send(payload))
}

async function overHttp(url: string, take: Take): Promise<Client['write']> {
  const { Pool } = await import('undici')
  const pool = new Pool(url)
  let text = ''
  ;(await pool.request({ method: 'GET', path: '/' })).body.on('data', (chunk: Buffer) => {
    const events = (text + chunk.toString('latin1')).split('\n\n')
    text = events.pop()!
    for (const event of events) take(Buffer.from(event.slice('data: '.length), 'base64'))
  })
  return (body) =>
    new Promise((resolve, reject) => {
      const handler = {
        onRequestStart() {},
        onResponseEnd: resolve,
        onResponseError: (_: unknown, error: Error) => reject(error),
      }
      pool.dispatch({ method: 'POST', path: '/', body }, handler)
    })
}
