// A job's inputs, of which the claim's answer holds only those that fit.

import { codecs } from '../../proto/codec.ts'
import { limits, MiB } from '../../proto/limits.ts'
import type { Job as GivenJob } from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'
import { pathWith, wantsProtobuf } from '../connection/paths.ts'
import { Message, type Post } from '../read/message.ts'
import { read } from '../read/reads.ts'
import { lossOf } from './errors.ts'
import { groupPath } from './groups.ts'

/** The payloads of a gather of 'all' that are held in memory. The rest are fetched as the handler reads them. */
const heldBytes = 64 * MiB

export async function readRest(connection: Connection, group: string, job: GivenJob, posts: Post[]): Promise<void> {
  const { id, inputs, withoutResult } = job
  const inlineBytes = withoutResult && Math.floor(heldBytes / inputs.length)
  while (posts.length < inputs.length) {
    if (connection.isOld) {
      const some = inputs.slice(posts.length, posts.length + 16)
      posts.push(...((await Promise.all(some.map((index) => read(connection, index)))) as Post[]))
      continue
    }
    const query = { start: posts.length, limit: limits.pageMessages, inlineBytes }
    const path = pathWith(`${groupPath(group)}/jobs/${id}/inputs`, query)
    const { messages } = codecs.page.decode(await connection.request({ method: 'GET', path, headers: wantsProtobuf }))
    // A job that was lost meanwhile may have dropped an input.
    if (messages.length === 0 || messages.some(({ index }, i) => index !== inputs[posts.length + i])) throw lossOf(id)
    for (const raw of messages) posts.push(new Message(raw, connection) as Post)
  }
}
