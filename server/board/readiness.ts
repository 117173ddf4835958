import type { ObjectStore } from '../base/object-store.ts'
import type { Committer } from '../log/committer.ts'
import type { Log } from '../log/log.ts'
import type { Admission } from './admission.ts'

export interface ReadinessContext {
  log: Log
  committer: Committer
  admission: Admission
  objects(): ObjectStore | undefined
}

/** Asking S3 is billed, so a store that works is asked no more often than this. */
const objectsEveryMs = 5000
const noObject = '0'.repeat(64)

/**
 * Gives the check behind /readyz, which throws if writes or objects fail. It tries what failed last, because a server that a
 * load balancer has taken out gets no requests that would show it to be well again.
 */
export function readinessCheck(context: ReadinessContext): () => Promise<{ isFull: boolean }> {
  const { log, committer, admission } = context
  let objectsDueAt = 0
  return async () => {
    if (log.health.troubleOf('writes')) {
      await committer.submit((draft) => Object.assign(draft, { mustCommit: true, makesRoom: true }), { alone: true })
    }
    if (log.health.troubleOf('objects') || performance.now() >= objectsDueAt) {
      objectsDueAt = performance.now() + objectsEveryMs
      await context.objects()?.stat(noObject)
    }
    return { isFull: await admission.isFull() }
  }
}
