import { onTestFinished, test } from 'vitest'
import type { Backend } from '../../server/backends/backend.ts'
import type { ObjectStore } from '../../server/base/object-store.ts'
import type { Blackboard } from '../../server/board/blackboard.ts'
import { createBoard } from '../../server/board/board.ts'
import type { BoardOptions } from '../../server/board/options.ts'
import { withOffload } from '../../server/wrappers/offload.ts'

/**
 * - history: what was written can be read again.
 * - shared: several connections at once see the same data.
 * - durable: the data is still there after every connection has closed.
 */
export type Ability = 'history' | 'shared' | 'durable'

export interface Connection {
  backend: Backend
  objects: ObjectStore
}

/** What the contract runs on. */
export interface Subject<C = Connection> {
  abilities: Ability[]
  /** Makes a new, empty place, and returns how to connect to it. It runs inside a test, so onTestFinished works. */
  create(): Promise<() => Promise<C>>
}

/** `test`, for cases that need these abilities. On a subject without them the cases do not exist. */
export function needing(subject: Subject<unknown>, ...abilities: Ability[]) {
  return (name: string, run: () => Promise<void>) => {
    if (abilities.every((ability) => subject.abilities.includes(ability))) test(name, run)
  }
}

/** Closes it when the test ends, unless the test has. */
export function closedAtEnd<T extends { close(): Promise<void> }>(thing: T): T {
  const close = thing.close.bind(thing)
  let closing: Promise<void> | undefined
  thing.close = () => {
    closing ??= close()
    return closing
  }
  onTestFinished(() => thing.close())
  return thing
}

/** A new place, whose connections are closed when the test ends. */
export async function newPlace(subject: Subject): Promise<() => Promise<Connection>> {
  const connect = await subject.create()
  return async () => {
    const { backend, objects } = await connect()
    return { objects: closedAtEnd(objects), backend: closedAtEnd(backend) }
  }
}

/** A backend that behaves like another, but for these methods. */
export function altered(backend: Backend, changes: Partial<Backend>): Backend {
  return new Proxy(backend, {
    get(target, name: keyof Backend) {
      const value = changes[name] ?? target[name]
      return typeof value === 'function' ? value.bind(target) : value
    },
  })
}

export type OpenBoard = (
  options?: BoardOptions & { alter?: (backend: Backend) => Partial<Backend> },
) => Promise<Blackboard>

export interface BoardSubject extends Subject {
  /** Makes a new place, and returns how to start a board on it. */
  place(): Promise<OpenBoard>
  /** A board on a new place. */
  board: OpenBoard
}

/** The tail is tiny wherever there is history, so that reads reach the backend. */
export function boardsOn(subject: Subject, { offload }: { offload: boolean }): BoardSubject {
  const tail = subject.abilities.includes('history') ? { messages: 4, bytes: 1 << 20 } : undefined
  async function place(): Promise<OpenBoard> {
    const connect = await newPlace(subject)
    return async ({ alter, ...options } = {}) => {
      const { backend, objects } = await connect()
      const board = await createBoard(alter ? altered(backend, alter(backend)) : backend, { tail, ...options })
      return closedAtEnd(offload ? withOffload(board, objects) : board)
    }
  }
  return { ...subject, place, board: async (options) => (await place())(options) }
}
