// What one pass over a batch's posts tells: which input each came from, and which jobs replied.
import type { Agent } from '../../agent-sdk/index.ts'
import type { InputFile } from './inputs.ts'

export interface Lineage {
  /** For each post that comes of one input alone, that input. */
  origins: Map<number, InputFile>
  tags: Set<string>
  /** For each group, how many of its jobs replied. */
  answered: Map<string, number>
}

export async function readLineage(agent: Agent, batch: number, inputs: InputFile[]): Promise<Lineage> {
  const lineage: Lineage = { origins: new Map(), tags: new Set(), answered: new Map() }
  const { origins, tags, answered } = lineage
  let [inputsSeen, lastJob] = [0, '']
  for await (const post of agent.scan(batch, 0, { filter: { under: batch, kinds: ['post'] } })) {
    const { index, source, job, replyingTo } = post
    const isInput = !job && source === agent.name && replyingTo[0] === batch
    // A set's reply may also name shared inputs. Its origin is that of the job's id, which is the `per` message.
    const above = new Set((job ? [job.id] : replyingTo).flatMap((parent) => origins.get(parent) ?? []))
    const origin = isInput ? inputs[inputsSeen++] : above.size === 1 ? [...above][0] : undefined
    if (origin) origins.set(index, origin)
    if (tags.size < 10_000) for (const tag of post.tags) tags.add(tag)
    // One job's replies are next to each other.
    if (job && lastJob !== `${job.id} ${job.group}`) answered.set(job.group, (answered.get(job.group) ?? 0) + 1)
    lastJob = job ? `${job.id} ${job.group}` : ''
  }
  return lineage
}
