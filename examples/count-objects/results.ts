// Reads what came of a batch back from the board.
import { mkdir, writeFile } from 'node:fs/promises'
import { join, parse } from 'node:path'
import type { Agent, Message } from 'slateboard'
import type { Measurement } from './imaging/measure.ts'

export interface Results {
  batch: number
  images: ImageResult[]
  /** Of the images that were measured. `failed` counts the jobs that failed. */
  summary?: { images: number; objects: number; area: number; failed?: number }
  failures: Failure[]
}

export interface ImageResult {
  name: string
  threshold?: number
  objects?: Measurement[]
  overlay?: Message
}

interface Failure {
  /** Absent if the job was for the whole batch. */
  image?: string
  group: string
  error: string
}

export async function collect(agent: Agent, batch: number): Promise<Results> {
  const pngs = await agent.slice(batch, 0, { filter: { replyingTo: batch, tags: ['png'] } })
  const images: ImageResult[] = []
  for (const png of pngs) {
    const below = await agent.trace(png, { direction: 'down' })
    const [measured, overlay] = ['measured', 'overlay'].map((tag) => below.find(({ tags }) => tags.includes(tag)))
    const { name, threshold } = await (measured ?? png).metadata.json<{ name: string; threshold?: number }>()
    images.push({ name, threshold, objects: await measured?.json(), overlay })
  }
  const summary = await agent.latest({ under: batch, tags: ['summary'] })
  return { batch, images, summary: await summary?.json(), failures: await failuresOf(agent, batch) }
}

async function failuresOf(agent: Agent, batch: number): Promise<Failure[]> {
  const failures: Failure[] = []
  for (const { name: group } of (await agent.progress(batch)).groups) {
    for await (const job of agent.groups.jobs(group, 'failed', { under: batch })) {
      const [png] = await agent.trace(job.id, { filter: { tags: ['png'] } })
      const image = (await png?.metadata.json<{ name: string }>())?.name
      // From outside the run, its own group has a name such as "12/decoder".
      failures.push({ image, group: group.split('/').at(-1)!, error: job.error!.message })
    }
  }
  return failures
}

export async function saveOverlays({ images }: Results, folder: string): Promise<void> {
  await mkdir(folder, { recursive: true })
  const taken = new Set<string>()
  for (const { name, overlay } of images) {
    if (!overlay) continue
    // Files from different folders may have the same name.
    let file = `${parse(name).name}.overlay.png`
    for (let copy = 2; taken.has(file.toLowerCase()); copy++) file = `${parse(name).name}.overlay-${copy}.png`
    taken.add(file.toLowerCase())
    await writeFile(join(folder, file), overlay.stream())
  }
}
