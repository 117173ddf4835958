// Messages as a model sees them: the JSON form, cut so that no answer is over 32 KiB.

import type { Message } from '../../agent-sdk/index.ts'
import { SlateboardError } from '../../proto/errors.ts'
import { printMessage } from '../../proto/json/print.ts'
import type { Payload, StoredMessage } from '../../proto/message.ts'
import { mapPayloads, mediaTypes } from '../../proto/payload.ts'
import { type Excerpting, excerptOf, sizeAsJson } from './excerpt.ts'
import { attachImage } from './images.ts'
import type { Call } from './tool.ts'

/** The bytes of an answer that each may take. What is left of the 32 KiB is for the words around them. */
export const rooms = {
  /** Each payload of a message in a list, and of a message that is alone. */
  listed: 1000,
  alone: 8000,
  /** A message without its payloads. */
  envelope: 4000,
  /** A piece of a part that was asked for by name. */
  part: 24_000,
  list: 28_000,
}

export const parts = ['data', 'metadata', 'value', 'attributes', 'context', 'message'] as const
type Part = (typeof parts)[number]

export async function showMessage(
  message: Message,
  room: number,
  call: Call,
  withImage = room === rooms.alone,
): Promise<object> {
  const { index, kind, source, raw } = message
  const bare = mapPayloads(raw, ({ type, bytes, link, size }) => ({ type, link, size: bytes?.length ?? size }))
  const shown = JSON.parse(printMessage(bare as StoredMessage))
  if (sizeAsJson(shown) > Math.max(room, rooms.envelope)) {
    return { index, kind, source, message: await excerptOfPart(message, 'message', { room }, call) }
  }
  const holder = shown[kind].spec ?? shown[kind]
  for (const part of parts) {
    if (!holder[part]?.type) continue
    const image = part === 'data' && withImage ? await attachImage(message, call) : undefined
    holder[part] = image ?? (await excerptOfPart(message, part, { room }, call))
  }
  return shown
}

export async function showPart(message: Message, part: Part, offset: number, call: Call): Promise<object> {
  const excerpt = await excerptOfPart(message, part, { offset, room: rooms.part, isAskedFor: true }, call)
  return { index: message.index, [part]: excerpt }
}

/** `found` has one more than `limit` if there are more. `onward` gives the arguments that go on at an index. */
export async function showMessages(
  found: Message[],
  limit: number,
  onward: (index: number) => object,
  call: Call,
): Promise<{ messages: object[] }> {
  const { shown, ...paging } = await fitList(found, limit, {
    show: (message) => showMessage(message, rooms.listed, call),
    onward: ({ index }) => onward(index),
  })
  return { messages: shown, ...paging }
}

/** Shows as many items as fit, and says how to go on from the first that does not. */
export async function fitList<Item>(
  items: Item[],
  limit: number,
  { show, onward }: { show(item: Item): Promise<object>; onward(item: Item): object },
): Promise<{ shown: object[]; more: boolean; cut?: string }> {
  const shown: object[] = []
  let size = 0
  for (const item of items.slice(0, limit)) {
    const one = await show(item)
    size += sizeAsJson(one)
    if (size > rooms.list) break
    shown.push(one)
  }
  const next = items[shown.length]
  if (next === undefined) return { shown, more: false }
  return { shown, more: true, cut: `For more, repeat this call with ${JSON.stringify(onward(next))}.` }
}

function excerptOfPart(message: Message, part: Part, how: Omit<Excerpting, 'onward'>, call: Call): Promise<object> {
  const { index } = message
  const payload = payloadOf(message, part)
  if (!payload) throw new SlateboardError('not_found', `Message ${index} has no ${part}.`)
  const onward = (offset: number): string => `read with ${JSON.stringify({ index, part, offset })}`
  return excerptOf(payload, { ...how, onward }, call)
}

function payloadOf(message: Message, part: Part): Payload | undefined {
  if (part === 'message') return { type: mediaTypes.json, bytes: Buffer.from(message.toString()) }
  const { post, variable, hello, createAgent } = message.raw
  if (part === 'attributes' || part === 'context') return (hello ?? createAgent)?.spec?.[part]
  return part === 'value' ? variable?.value : post?.[part]
}
