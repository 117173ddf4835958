// The two transports over plain HTTP. They differ only in how they subscribe.

import { createParser, type EventSourceMessage } from 'eventsource-parser'
import { fromBase64, fromLatin1, fromUtf8 } from '../../proto/bytes.ts'
import { codecs } from '../../proto/codec.ts'
import { SlateboardError } from '../../proto/errors.ts'
import { mediaTypes } from '../../proto/payload.ts'
import { pathWith, wantsProtobuf } from '../connection/paths.ts'
import { PageReader } from '../read/page-reader.ts'
import { HttpClient } from './http-client.ts'
import { problemIn } from './refusal.ts'
import { type Endpoint, heartbeatMsOf, type SubscribeRequest, type Transport } from './transport.ts'

export function sseTransport(endpoint: Endpoint): Transport {
  return httpTransport(new HttpClient(endpoint), subscribeBySse)
}

export function pollTransport(endpoint: Endpoint): Transport {
  return httpTransport(new HttpClient(endpoint), subscribeByPolling)
}

const protobufBothWays = { ...wantsProtobuf, 'content-type': mediaTypes.protobuf }

function httpTransport(
  client: HttpClient,
  subscribe: (client: HttpClient, request: SubscribeRequest) => AsyncIterable<Uint8Array>,
): Transport {
  return {
    async write(body) {
      const answer = await client.request({ method: 'POST', path: '/v1/writes', headers: protobufBothWays, body })
      return codecs.writeResponse.decode(answer).outcomes
    },
    subscribe: (request) => subscribe(client, request),
    request: (request) => client.request(request),
    download: (request) => client.download(request),
    close: () => client.close(),
  }
}

async function* subscribeBySse(
  client: HttpClient,
  { filters, from, signal }: SubscribeRequest,
): AsyncGenerator<Uint8Array> {
  const query = {
    from,
    filters: JSON.stringify(filters),
    format: 'protobuf',
    heartbeatMs: heartbeatMsOf(client.endpoint),
  }
  const events: EventSourceMessage[] = []
  const parser = createParser({ onEvent: (event) => events.push(event) })
  const headers = { accept: 'text/event-stream' }
  for await (const chunk of client.download({ method: 'GET', path: pathWith('/v1/stream', query), headers, signal })) {
    // Latin-1 decodes quickly, and none of its characters can be split across chunks. Pages are base64, so only the
    // text of a problem has to be decoded again as UTF-8.
    parser.feed(fromLatin1(chunk))
    for (const { event, data } of events.splice(0)) {
      if (event === 'page') yield fromBase64(data)
      const problem =
        event === 'problem' && problemIn(fromUtf8(Uint8Array.from(data, (letter) => letter.charCodeAt(0))))
      if (problem) throw SlateboardError.from(problem)
    }
  }
}

async function* subscribeByPolling(client: HttpClient, request: SubscribeRequest): AsyncGenerator<Uint8Array> {
  const { signal } = request
  const filters = JSON.stringify(request.filters)
  for (let { from } = request, waitMs = 0; ; waitMs = heartbeatMsOf(client.endpoint)) {
    const path = pathWith('/v1/poll', { from, filters, waitMs })
    const page = await client.request({ method: 'GET', path, headers: wantsProtobuf, signal })
    yield page
    from = new PageReader(page).next
  }
}
