// A job's key in the cache stands for its group's name, its version, and all that the job is shown. Indexes, times,
// sources and runs are not in it. Keys are stored, so to change how one is made is to empty every cache.
import { hash } from 'node:crypto'
import type { Message, Payload } from '../../../proto/message.ts'
import { linkedHash, nameOf } from '../../../proto/payload.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import type { Log } from '../../log/log.ts'
import type { Group } from './group.ts'

export interface JobKey {
  /** It is empty if an input links to something outside the board, which may change. */
  key: string
  /** For a gather: its inputs by name and then by digest, so that their order of arrival cannot matter. */
  order?: number[]
}

export async function keyOf(log: Log, group: Group, job: number, version: string): Promise<JobKey> {
  const { filters, join, gather } = group.definition
  const { withoutResult: without, withoutReply } = group.details.get(job) ?? {}
  const inputs: { index: number; name: string; digest: string | undefined }[] = []
  for await (const entries of log.readAll(group.inputsOf(job))) {
    for (const { index, message } of entries)
      inputs.push({ index, name: (gather && nameOf(message)) || '', digest: digestOf(message) })
    await yieldToEventLoop()
  }
  if (inputs.some(({ digest }) => digest === undefined)) return { key: '' }
  if (gather) inputs.sort((a, b) => compare(a.name, b.name) || compare(a.digest!, b.digest!))

  const shown = {
    group: group.ownName,
    version,
    kind: join ? Object.keys(join.inputs) : gather ? 'gather' : 'work',
    // A set's replies may be named after its `per` message.
    name: filters ? undefined : nameOf((await log.entry(job)).message),
    without: without && [without.failed, without.expired, without.incomplete, withoutReply],
    inputs: inputs.map(({ digest }) => digest),
  }
  return { key: hash('sha256', JSON.stringify(shown), 'base64url'), order: gather && inputs.map(({ index }) => index) }
}

/** A payload counts by its hash, so a large one is never read, and it does not matter where it is kept. */
function digestOf({ post }: Message): string | undefined {
  const payloads = [post!.metadata, post!.data]
  if (payloads.some((payload) => payload?.link !== undefined && !linkedHash(payload.link))) return undefined
  const contentsOf = (payload: Payload | undefined): unknown =>
    payload && [payload.type, linkedHash(payload.link) ?? hash('sha256', payload.bytes!)]
  return hash('sha256', JSON.stringify([post!.tags, ...payloads.map(contentsOf)]), 'base64url')
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b)
}
