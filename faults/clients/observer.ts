// The reader whose log the checker takes for the truth. It has no proxy in its way.
import { crc32 } from 'node:zlib'
import { type Agent, connect, type Message } from '../../agent-sdk/index.ts'
import { hasCode } from '../../proto/errors.ts'
import type { Entry, History } from '../history.ts'
import { sdkSettings } from '../settings.ts'
import { digestOf, incidentOf, noteDelivery, type Step, startReading } from './recorder.ts'

/** Records each message and fetches each link, until the agent is closed. */
export async function observe(agent: Agent, history: History): Promise<void> {
  try {
    for await (const message of agent.messages([], { from: 0 })) history.log.push(await entryOf(message))
  } catch (error) {
    if (!hasCode(error, 'closed')) history.incidents.push(incidentOf(`The observer, at ${history.log.length},`, error))
  }
}

async function entryOf(message: Message): Promise<Entry> {
  const { index, tags, job, variable, run, raw } = message
  const entry = { index, digest: digestOf(message), time: raw.timeRecv, tags, run }
  if (raw.work) {
    const { group, event, jobs, run, batch, claim, error } = raw.work
    return { ...entry, work: { group, event, jobs, run, batch, claim, code: error?.code || undefined } }
  }
  if (tags[0] === 'part') return { ...entry, parent: message.replyingTo[0], value: await message.json<number>() }
  if (variable) {
    const { id, count } = await variable.value.json<Step>()
    return { ...entry, id, value: count, counter: variable.name }
  }
  if (job) return { ...entry, job, value: Number(await message.text()) }
  if (!message.metadata.exists) return entry
  const bytes = await message.bytes()
  const value = /^(task|piece|call-)/.test(tags[0]!) ? Number(bytes.toString()) : undefined
  return { ...entry, id: await message.metadata.text(), sum: crc32(bytes), value }
}

/** Reads all that a server has kept, with its links and counters. Resolves to the oldest index kept. */
export async function audit(reader: string, url: string, history: History): Promise<number> {
  const agent = await connect({ ...sdkSettings, url })
  try {
    const messages = await allKept(agent)
    const from = messages[0]?.index ?? 0
    const reading = startReading(history, { reader, from, through: history.log.length - 1 })
    for (const message of messages) {
      noteDelivery(reading, message)
      if (!message.data.link) continue
      const sum = await message.bytes().then(crc32, () => undefined)
      // A server that has just started may trim, and then the object may go too.
      if (sum === history.log[message.index]?.sum || (await agent.bounds()).first > message.index) continue
      history.incidents.push(`${reader} no longer has the bytes that message ${message.index} links to.`)
    }
    for (const counter of new Set(history.log.flatMap((entry) => entry.counter ?? []))) {
      history.counts.push({ reader, counter, value: (await agent.variable<Step>(counter).get())?.value.count ?? 0 })
    }
    return from
  } finally {
    await agent.close()
  }
}

/** A server that has just started may trim while the pages are being read, and then says so. */
async function allKept(agent: Agent): Promise<Message[]> {
  const { first } = await agent.bounds()
  try {
    return await agent.slice()
  } catch (error) {
    if (hasCode(error, 'trimmed') && (await agent.bounds()).first > first) return allKept(agent)
    throw error
  }
}
