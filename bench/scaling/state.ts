// Shapes with much folded state.
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { newMessage, openDisk, writeOne } from 'slateboard/server'
import { elapsedMs, warmMedian } from '../timing.ts'
import { incompleteSets } from './lineage.ts'
import { expectEqual, postOf, type Shape, times } from './shape.ts'

function writtenMegabytes(pid: number): number {
  return Number(/^wchar: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))![1]) / 1e6
}

async function storedSnapshot(folder: string): Promise<Buffer> {
  const { backend } = await openDisk(folder)
  return Buffer.from((await backend.loadSnapshot().finally(() => backend.close()))!)
}

export const stateShapes: Record<string, Shape> = {
  variables: {
    title: 'Variables of 60 KB, and 2,500 tiny posts in five seconds, with 1,000 messages kept',
    size: 300,
    operation: 'a post',
    flags: ['--keep-messages', '1000'],
    async build(board, size) {
      for (let n = 0; n < size; n++) {
        const value = { type: 'application/octet-stream', bytes: randomBytes(60_000) }
        await writeOne(board, { messages: [newMessage({ variable: { name: `v${n}`, type: '', value } })], assigns: {} })
      }
      return undefined
    },
    start:
      async ({ agent, server }) =>
      async () => {
        const before = writtenMegabytes(server.pid)
        let ms = 0
        for (let lot = 0; lot < 100; lot++) {
          ms += await elapsedMs(() => Promise.all(times(25, () => agent.post({ data: 'x' }))))
          await sleep(50)
        }
        return { ms: ms / 2500, figures: { 'written to disk, MB': writtenMegabytes(server.pid) - before } }
      },
  },

  snapshot: {
    title: 'Incomplete sets, while a snapshot is saved',
    size: 200_000,
    operation: 'a post of 60 KB',
    build: incompleteSets,
    start: async ({ agent, folder }) => {
      const before = await storedSnapshot(folder)
      return async () => {
        const data = randomBytes(60_000)
        const ms = await elapsedMs(async () => {
          for (let n = 0; n < 2500; n++) await agent.post({ data })
        })
        expectEqual('The snapshot is the old one', before.equals(await storedSnapshot(folder)), false)
        return { ms: ms / 2500 }
      }
    },
  },

  'agent-names': {
    title: 'Agents that say hello, each under a new name',
    size: 20_000,
    operation: 'a hello',
    build: async () => undefined,
    start:
      async ({ agent, size }) =>
      async () => {
        async function greet(count: number, nameOf: (n: number) => string): Promise<void> {
          for (let done = 0; done < count; done += 20) {
            await agent.write(times(20, (n) => ({ source: nameOf(done + n), hello: {} })))
          }
        }
        await greet(10_000, () => 'warm-up')
        return { ms: (await elapsedMs(() => greet(size, (n) => `agent-${n}`))) / size }
      },
  },

  writers: {
    title: 'Writers that fell silent over ten minutes ago, on a server that has just started',
    size: 100_000,
    operation: "a new writer's first write",
    async build(board, size) {
      const now = Date.now
      Date.now = () => now() - 660_000
      const write = (writer: string): Promise<unknown> =>
        board.write({ writes: [{ messages: [postOf([])] }], sequence: { writer, number: 1, oldest: 1 } })
      for (let done = 0; done < size; done += 100) await Promise.all(times(100, (n) => write(`old-${done + n}`)))
      return undefined
    },
    start:
      async ({ server }) =>
      async () => {
        async function write(n: number): Promise<void> {
          const body = JSON.stringify({
            writes: [{ messages: [{ ping: {} }] }],
            sequence: { writer: `new-${n}`, number: 1, oldest: 1 },
          })
          const answer = await fetch(`${server.url}/v1/writes`, { method: 'POST', body })
          await answer.arrayBuffer()
          expectEqual('The status', answer.status, 200)
        }
        return { ms: await warmMedian(600, (n) => elapsedMs(() => write(n))) }
      },
  },
}
