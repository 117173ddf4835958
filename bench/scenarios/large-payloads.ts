// 8 MB payloads, all different, are written and read back into one buffer, one at a time: 15 count, after 15 that do
// not. The rate is the size over the median time for both ways. `bare` streams to and from a file, which it does not
// sync, and `bare-safe` also hashes and syncs it. `http` is a memory board, and `http-disk` a disk board.
import { randomBytes } from 'node:crypto'
import { type IncomingMessage, request } from 'node:http'
import { type Contender, type Figures, fresh, type Scenario } from '../scenario.ts'
import { startBare } from '../systems/bare.ts'
import { onNewServers } from '../systems/index.ts'
import { connectAgent, startSlateboard } from '../systems/slateboard.ts'
import { type Address, secondTag } from '../systems/system.ts'
import { warmMedian } from '../timing.ts'

const figure = 'MB/s'
const megabytes = 8
const payloads = 15

export const largePayloads: Scenario = {
  title: '8 MB payloads, written and read back',
  contenders: {
    ...onNewServers(
      { http: (lab) => startSlateboard(lab), 'http-disk': (lab) => startSlateboard(lab, `disk:${lab.folder()}`) },
      (lab, address) => lab.inClient(import.meta.url, throughBoard, address, lab.scaled(payloads)),
    ),
    bare: bareFiles(''),
    'bare-safe': bareFiles('/safe'),
  },
  targets: [
    { figure, of: 'http', over: 'bare', atLeast: 0.5 },
    { figure, of: 'http-disk', over: 'bare-safe', atLeast: 0.8 },
  ],
}

function bareFiles(path: string): Contender {
  return fresh(async (lab) =>
    lab.inClient(
      import.meta.url,
      throughFiles,
      (await startBare(lab, 'files', lab.folder())) + path,
      lab.scaled(payloads),
    ),
  )
}

export async function throughBoard(address: Address, count: number): Promise<Figures> {
  const agent = await connectAgent(address)
  return timeRoundTrips(count, async (data) => {
    const index = await agent.post({ tags: ['frames', secondTag], data })
    return (await agent.read(index)).bytes()
  })
}

export async function throughFiles(url: string, count: number): Promise<Figures> {
  const send = (method: string, name: number, body?: Buffer): Promise<IncomingMessage> =>
    new Promise((resolve, reject) => request(`${url}/${name}`, { method }, resolve).on('error', reject).end(body))
  return timeRoundTrips(count, async (data, number) => {
    await (await send('PUT', number, data)).toArray()
    const response = await send('GET', number)
    const whole = Buffer.allocUnsafeSlow(Number(response.headers['content-length']))
    let at = 0
    for await (const chunk of response) at += chunk.copy(whole, at)
    return whole
  })
}

async function timeRoundTrips(
  count: number,
  trip: (data: Buffer, number: number) => Promise<Buffer>,
): Promise<Figures> {
  const data = randomBytes(megabytes * 1e6)
  const ms = await warmMedian(count, async (number) => {
    data.writeUInt32LE(number)
    const start = performance.now()
    const returned = await trip(data, number)
    const ms = performance.now() - start
    if (!returned.equals(data)) throw new Error(`Payload ${number} came back changed.`)
    return ms
  })
  return { [figure]: (megabytes * 1000) / ms }
}
