// Removes the objects that nothing refers to. A commit marks them for deletion, from when on no server lets a write
// link to them; then they are deleted; then a commit clears the marks. object-guard.ts is the writers' side of this.
import { limits } from '../../../proto/limits.ts'
import type { BackgroundTask, BackgroundTasks } from '../../base/background-tasks.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import type { ObjectStore, StoredObject } from '../../base/object-store.ts'
import type { Committer } from '../../log/committer.ts'
import type { Draft } from '../../log/draft.ts'
import type { Log } from '../../log/log.ts'
import { lookupKey } from '../../log/lookup-keys.ts'
import type { Deletions } from './deletions.ts'
import { deleteWithinMs, type MarkClearer } from './mark-clearer.ts'
import { hasRetention, type Retention } from './settings.ts'
import { SpentObjects } from './spent-objects.ts'

export interface CollectorContext {
  log: Log
  committer: Committer
  tasks: BackgroundTasks
  deletions: Deletions
  marks: MarkClearer
  /** The objects that folded state refers to, which stay even when no message does. */
  linkedObjects(): Set<string>
  /** Whether an import or an export is under way. Nothing is deleted meanwhile. */
  isInTransfer(): boolean
}

const batchSize = 100
/** How often the store is asked to remove what killed servers left of their uploads. */
const tidyEveryMs = 600_000

export interface Collector extends Pick<BackgroundTask, 'now'> {
  noteUpload(hash: string): void
}

/** The result's `now` is for a board that is short of room. */
export function startCollector(
  context: CollectorContext,
  objects: ObjectStore,
  retention: Retention,
): Collector | undefined {
  context.tasks.add('remove abandoned uploads', async () => objects.removeAbandoned?.(), tidyEveryMs)
  if (!hasRetention(retention)) return undefined
  const { objectGraceMs = limits.retryMs } = retention
  const isOld = (object?: StoredObject): boolean => !!object && Date.now() - object.storedAt > objectGraceMs
  let restUntil = 0

  async function sweep(): Promise<void> {
    const startedAt = performance.now()
    if (startedAt < restUntil) return
    const batch: string[] = []
    for await (const object of objects.list()) {
      if (context.tasks.isStopping) return
      if (isOld(object) && batch.push(object.hash) === batchSize)
        await collect(context, objects, batch.splice(0), isOld)
      await yieldToEventLoop()
    }
    await collect(context, objects, batch, isOld)
    // A sweep looks at every object, so a large store is swept less often.
    restUntil = startedAt + (performance.now() - startedAt) * 5
  }

  const spent = new SpentObjects(context.log, objectGraceMs)
  async function removeSpent(): Promise<void> {
    for (let linkedAt = spent.take(batchSize); linkedAt.size > 0; linkedAt = spent.take(batchSize)) {
      const isSpent = (object?: StoredObject): boolean => !!object && object.storedAt < linkedAt.get(object.hash)! + 1
      await collect(context, objects, [...linkedAt.keys()], isSpent)
    }
  }

  context.tasks.add('remove unused objects', sweep, Math.max(50, objectGraceMs / 8)).soon()
  const { now } = context.tasks.add('remove the objects of trimmed messages', removeSpent)
  return { now, noteUpload: (hash) => spent.noteUpload(hash) }
}

async function collect(
  context: CollectorContext,
  objects: ObjectStore,
  hashes: string[],
  isOld: (object?: StoredObject) => boolean,
): Promise<void> {
  const { log, committer, marks } = context
  const candidates = await unused(context, hashes)
  if (candidates.length === 0) return
  const mark = async (draft: Draft): Promise<{ marked: string[]; commit: number; deadline: number }> => {
    const marked = context.isInTransfer() ? [] : await unused(context, candidates)
    if (marked.length > 0) draft.notes.condemned = marked
    return { marked, commit: log.last.number + 1, deadline: performance.now() + deleteWithinMs }
  }
  const { marked, commit, deadline } = await committer.submit(mark, { alone: true })
  if (marked.length === 0) return

  const found = await Promise.all(marked.map((hash) => objects.stat(hash))).catch(async (error: unknown) => {
    await marks.clear(commit)
    throw error
  })
  // One that was uploaded again since the listing is about to be linked to.
  const stillOld = marked.filter((_, i) => isOld(found[i]))
  // A delete that fails may still be on its way, so then the marks stay until they count as abandoned.
  if (performance.now() < deadline) await Promise.all(stillOld.map((hash) => objects.delete(hash)))
  await marks.clear(commit)
}

/** Those of the objects that no kept message and no state refers to, and that no other server is dealing with. */
async function unused({ log, deletions, linkedObjects }: CollectorContext, hashes: string[]): Promise<string[]> {
  const linked = linkedObjects()
  const span = { start: log.first, end: log.len }
  const referrers = await Promise.all(hashes.map((hash) => log.backend.find([lookupKey.object(hash)], span, 1)))
  return hashes.filter((hash, i) => referrers[i]!.length === 0 && !linked.has(hash) && !deletions.isMarked(hash))
}
