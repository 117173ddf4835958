import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import { setImmediate, setTimeout as sleep } from 'node:timers/promises'

export interface FaultyProxy {
  port: number
  /** For a proxy before an HTTP server. */
  url: string
  /** How many have been opened. */
  readonly connections: number
  /** Statuses with which the next requests are answered, as a reverse proxy would in the server's place. */
  refusals: number[]
  /** The same URL, through this proxy. */
  via(url: string): string
  /** New connections go to the port of this URL. */
  retarget(url: string): void
  /** Breaks the connections that are open now. */
  cut(): void
  /** Breaks them, and every new one until `restore`. */
  refuse(): void
  /** Swallows all bytes until `restore`, and closes nothing. */
  silence(): void
  /** Silences the connections that are open now for good, as a firewall does that has lost its table. */
  forget(): void
  /** Holds all bytes for this long, each way. */
  delay(ms: number): void
  /** From now on, replies go on three bytes at a time. */
  trickle(): void
  /** Ends a refusal or a silence, and takes away a trap that has not sprung. */
  restore(): void
  /** Lets the next request that holds this text through, and cuts its connection in place of the reply. */
  dropReplyTo(text: string): Promise<unknown>
  /** Cuts a connection in place of each of the next so many chunks of replies. */
  dropReplies(count: number): void
  /** Shows `passes` each chunk of a reply, and cuts the connection in its place unless that gives a true value. */
  filterReplies(passes: (chunk: Buffer) => unknown): void
  /** Stops the next request that holds this text, and resolves to a function that lets it go on. */
  hold(text: string): Promise<() => void>
  stop(): Promise<void>
}

interface Trap {
  text: string
  hold: boolean
  resolve(release: () => void): void
}

/** A TCP proxy to a loopback port, which can fail as a network does. */
export async function startProxy(firstTarget: number): Promise<FaultyProxy> {
  const refusals: number[] = []
  const sockets = new Set<Socket>()
  const dead = new WeakSet<Socket>()
  let mode: 'pass' | 'refuse' | 'silent' = 'pass'
  let targetPort = firstTarget
  let connections = 0
  let delayMs = 0
  let trickles = false
  let passes = (_chunk: Buffer): unknown => true
  let trap: Trap | undefined

  function relay(client: Socket): void {
    connections++
    const target = connect({ port: targetPort, host: '127.0.0.1', noDelay: true })
    let sprung: Trap | undefined
    const later = delayLine(() => delayMs)
    const forward = (from: Socket, to: Socket, bytes: Buffer): void => {
      // A connection that has lost bytes never works again.
      if (mode === 'silent') dead.add(client)
      if (!dead.has(client)) later(() => to.write(bytes) || from.pause())
    }
    client.on('data', (bytes) => {
      if (refusals.length > 0) return void client.end(refusalWith(refusals.shift()!))
      if (trap && bytes.includes(trap.text)) [sprung, trap] = [trap, undefined]
      if (!sprung?.hold) return forward(client, target, bytes)
      client.pause()
      sprung.resolve(() => forward(client.resume(), target, bytes))
      sprung = undefined
    })
    target.on('data', (bytes) => {
      if (!passes(bytes)) return void target.destroy()
      if (trickles) return void trickle(target, client, bytes)
      if (!sprung) return forward(target, client, bytes)
      client.destroy()
      sprung.resolve(() => {})
    })
    for (const socket of [client, target]) {
      const other = socket === client ? target : client
      sockets.add(socket)
      socket.on('error', () => {})
      socket.on('drain', () => other.resume())
      socket.on('close', () => {
        sockets.delete(socket)
        later(() => other.resume().destroySoon())
      })
    }
  }

  const server = createServer({ noDelay: true }, (client) => (mode === 'refuse' ? client.destroy() : relay(client)))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address() as AddressInfo

  function cut(): void {
    for (const socket of sockets) socket.destroy()
  }
  const setTrap = (text: string, hold: boolean): Promise<() => void> =>
    new Promise((resolve) => {
      trap = { text, hold, resolve }
    })

  return {
    port,
    url: `http://127.0.0.1:${port}`,
    get connections() {
      return connections
    },
    refusals,
    via: (url) => url.replace(`127.0.0.1:${targetPort}`, `127.0.0.1:${port}`),
    retarget(url) {
      targetPort = Number(new URL(url).port)
    },
    cut,
    refuse() {
      mode = 'refuse'
      cut()
    },
    silence() {
      mode = 'silent'
    },
    forget() {
      for (const socket of sockets) dead.add(socket)
    },
    delay(ms) {
      delayMs = ms
    },
    trickle() {
      trickles = true
    },
    restore() {
      mode = 'pass'
      trap = undefined
    },
    dropReplyTo: (text) => setTrap(text, false),
    dropReplies(count) {
      let left = count
      passes = () => left-- <= 0
    },
    filterReplies(test) {
      passes = test
    },
    hold: (text) => setTrap(text, true),
    async stop() {
      cut()
      await new Promise((resolve) => server.close(resolve))
    },
  }
}

function refusalWith(status: number): string {
  return `HTTP/1.1 ${status} No\r\ncontent-length: 9\r\nconnection: close\r\n\r\n<p>No</p>`
}

async function trickle(from: Socket, to: Socket, bytes: Buffer): Promise<void> {
  from.pause()
  for (let at = 0; at < bytes.length; at += 3) await setImmediate(to.write(bytes.subarray(at, at + 3)))
  from.resume()
}

/** Runs actions late but in order, so that when a delay ends, new bytes do not overtake those that are held. */
function delayLine(delayMs: () => number): (action: () => unknown) => void {
  let last: Promise<void> | undefined
  return (action) => {
    if (!last && delayMs() === 0) return void action()
    const own = Promise.all([last, sleep(delayMs())]).then(() => {
      if (last === own) last = undefined
      action()
    })
    last = own
  }
}
