// Keeps writes and uploads from relying on an object that the collector, on any server, is taking away.
import { SlateboardError } from '../../../proto/errors.ts'
import type { Message } from '../../../proto/message.ts'
import { linkedHash, payloadsOf } from '../../../proto/payload.ts'
import type { ObjectStore } from '../../base/object-store.ts'
import type { Committer } from '../../log/committer.ts'
import type { Log } from '../../log/log.ts'
import type { Deletions } from './deletions.ts'

export interface ObjectGuard {
  /** The same store, whose `put` resolves only if the object is there to stay for the grace period. */
  objects: ObjectStore
  /** Stores an object for a write that the board is then to `check`. */
  putForWrite: ObjectStore['put']
  /** The last commit. It is taken before an object is stored or found, and given to the board with the write that links to it. */
  now(): number
  /** For a change that is about to add these messages, before it adds anything. */
  check(messages: Message[], seenAt: number): Promise<void>
  /** Waits until the object is no longer marked for deletion. */
  awaitDeletion(hash: string): Promise<void>
}

/** Nothing was written, and storing the object again will mend it. */
export class ObjectInDoubt extends SlateboardError {
  readonly hash: string

  constructor(hash: string) {
    super('overloaded', `An unused copy of object ${hash} is being removed just now. Send it again.`)
    this.hash = hash
  }
}

const deletionWaitMs = 5000

interface Context {
  log: Log
  committer: Committer
  deletions: Deletions
}

export function guardObjects({ log, committer, deletions }: Context, objects: ObjectStore): ObjectGuard {
  const now = (): number => log.last.number

  async function checkObject(hash: string, seenAt: number): Promise<void> {
    if (deletions.isMarked(hash) || (deletions.lastCleared > seenAt && !(await objects.stat(hash)))) {
      throw new ObjectInDoubt(hash)
    }
  }

  async function check(messages: Message[], seenAt: number): Promise<void> {
    for (const { link } of messages.flatMap(payloadsOf)) {
      const hash = linkedHash(link)
      if (hash) await checkObject(hash, seenAt)
    }
  }

  async function awaitDeletion(hash: string): Promise<void> {
    const giveUpAt = performance.now() + deletionWaitMs
    while (deletions.isMarked(hash)) {
      log.checkOpen()
      if (performance.now() >= giveUpAt) throw new ObjectInDoubt(hash)
      await log.waiters.sleep(giveUpAt - performance.now())
    }
  }

  const put: ObjectStore['put'] = async (chunks, options) => {
    const seenAt = now()
    const object = await objects.put(chunks, options)
    // Whoever marks it later than this sees that it is fresh, and spares it.
    await committer.refresh()
    await awaitDeletion(object.hash)
    await checkObject(object.hash, seenAt)
    return object
  }

  return {
    now,
    check,
    awaitDeletion,
    putForWrite: objects.put,
    objects: { ...objects, put },
  }
}
