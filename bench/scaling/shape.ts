import type { Agent } from 'slateboard'
import { type Blackboard, type Message, newMessage, writeOne } from 'slateboard/server'
import type { Figures } from '../scenario.ts'
import type { Board } from '../systems/slateboard.ts'

/** A board on which some cost might grow with one of its sizes. */
export interface Shape {
  title: string
  size: number
  /** What the timed operation is. */
  operation: string
  /** For the server that is measured. */
  flags?: string[]
  /** How long the idle server is watched, if its clients ask again less often than every 12 seconds. */
  idleMs?: number
  /** Fills a disk board, in this process. It gives an index for `start` to use. */
  build(board: Blackboard, size: number): Promise<number | undefined>
  /** Sets up the clients that the shape has, and gives the measurement. */
  start(scene: Scene): Promise<() => Promise<Timing>>
}

export interface Scene {
  agent: Agent
  server: Board
  folder: string
  size: number
  index: number
}

export interface Timing {
  /** The cost of one operation. */
  ms: number
  figures?: Figures
}

export const dayMs = 86_400_000

export function postOf(tags: string[], replyingTo: number[] = [], ttlMs?: number): Message {
  return newMessage({ replyingTo, post: { tags, ttlMs } })
}

export async function add(board: Blackboard, ...messages: Message[]): Promise<number> {
  return (await writeOne(board, { messages })).indexes.at(-1)!
}

/** Writes `count` messages, each of which may name those before it. `make` gets its index. Gives the last index. */
export async function addMany(board: Blackboard, count: number, make: (index: number) => Message): Promise<number> {
  const { len } = await board.len()
  for (let done = 0; done < count; done += 1000) {
    const writes = times(Math.min(1000, count - done), (n) => ({ messages: [make(len + done + n)] }))
    const refused = (await board.write({ writes })).find(({ problem }) => problem)
    if (refused) throw new Error(refused.problem!.detail)
  }
  return len + count - 1
}

export function times<T>(count: number, make: (n: number) => T): T[] {
  return Array.from({ length: count }, (_, n) => make(n))
}

export function expectEqual(what: string, actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`${what}: ${actual}, and not ${expected}.`)
}
