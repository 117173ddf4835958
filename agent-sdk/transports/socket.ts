// The transport for a ws: URL. Writes, jobs, waits and subscriptions share one WebSocket. Reads and payloads go over HTTP,
// where a large one keeps nothing else waiting.
import { codecs } from '../../proto/codec.ts'
import { frameOf } from '../../proto/frames.ts'
import { MiB } from '../../proto/limits.ts'
import { wantsProtobuf } from '../connection/paths.ts'
import { Channel } from './channel.ts'
import type { HttpClient } from './http-client.ts'
import type { ApiRequest, Endpoint, SubscribeRequest, Transport } from './transport.ts'

const onSocket =
  /^\/v1\/(groups\/(?!.*\/inputs\?)|batches|runs|len$|limits$|messages\/-?\d+\/(answers|progress|cancel)|.*[?&]waitMs=)/
/** The most that a subscription holds unread, beside one page. */
const windowBytes = MiB

export function socketTransport(endpoint: Endpoint): Transport {
  let channel: Channel | undefined
  let http: Promise<HttpClient> | undefined
  const open = (): Channel => {
    if (!channel?.isUsable) channel = new Channel(endpoint, channel)
    return channel
  }
  const client = (): Promise<HttpClient> => {
    http ??= import('./http-client.ts').then(({ HttpClient }) => new HttpClient(endpoint))
    return http
  }

  async function request(given: ApiRequest): Promise<Uint8Array> {
    const { method, path, headers, body, signal } = given
    if (!onSocket.test(path)) return (await client()).request(given)
    const request = { method, path, body: body as Uint8Array, acceptProtobuf: headers?.accept === wantsProtobuf.accept }
    return (await open().call((id) => codecs.clientFrame.encode({ id, request }), signal)).answer ?? new Uint8Array()
  }

  return {
    write: async (encoded) => (await open().call((id) => frameOf(id, 'write', encoded))).written?.outcomes ?? [],
    subscribe: (given) => subscribe(open(), given),
    request,
    hasHeartbeats: () => true,
    async *download(given) {
      yield* (await client()).download(given)
    },
    async close() {
      channel?.close()
      await (await http)?.close()
    },
  }
}

async function* subscribe(channel: Channel, { filters, from, signal }: SubscribeRequest): AsyncGenerator<Uint8Array> {
  const frames: Uint8Array[] = []
  let failure: { error: unknown } | undefined
  let wake: (() => void) | undefined
  const id = channel.start(
    (id) => codecs.clientFrame.encode({ id, subscribe: { filters, from: String(from), credit: windowBytes } }),
    {
      frame(bytes) {
        frames.push(bytes)
        wake?.()
      },
      fail(error) {
        failure = { error }
        wake?.()
      },
    },
    signal,
  )
  try {
    for (let owed = 0; ; ) {
      const bytes = frames.shift()
      if (!bytes) {
        if (failure) throw failure.error
        await new Promise<void>((resolve) => {
          wake = resolve
        })
        continue
      }
      owed += bytes.length
      if (owed >= windowBytes / 4) {
        channel.send(codecs.clientFrame.encode({ id, credit: owed }))
        owed = 0
      }
      const { page } = codecs.frameOutline.decode(bytes)
      if (page) yield page
      else Channel.read(bytes)
    }
  } finally {
    channel.cancel(id)
  }
}
