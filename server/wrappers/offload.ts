import pLimit from 'p-limit'
import { checkWrite } from '../../proto/check.ts'
import { isPassing, SlateboardError } from '../../proto/errors.ts'
import { checkLimit, limits } from '../../proto/limits.ts'
import type { Payload, VariableType } from '../../proto/message.ts'
import { linkedHash, linkTo, mapPayloads, payloadsOf } from '../../proto/payload.ts'
import { payloadsToSpill } from '../../proto/replies.ts'
import type { ObjectStore } from '../base/object-store.ts'
import { purposeOf } from '../board/admission.ts'
import type { Blackboard, BoardWrite } from '../board/blackboard.ts'
import { ObjectInDoubt } from '../features/retention/object-guard.ts'
import { bytesToTellType, typesOf } from '../features/variables/value-types.ts'

const storedAtOnce = 8

/**
 * Moves large payloads to an object store and leaves links in their place. A message is written only after every
 * object that it links to is stored, so no reader meets a link that leads nowhere.
 */
export function withOffload(board: Blackboard, objects: ObjectStore): Blackboard {
  const guard = board.useObjects(objects)
  // A JSON value is read whole, and one small request may link to a thousand large ones.
  const fewAtOnce = pLimit(2)

  async function store(payload: Payload, forJob: boolean): Promise<Payload> {
    const { type, bytes, link } = payload
    if (bytes) checkLimit(bytes.length, board.sizes.maxObjectBytes, 'bytes in an object')
    const object = bytes ? await guard.putForWrite([bytes], { forJob }) : await guard.objects.stat(linkedHash(link)!)
    if (!object) throw new SlateboardError('unknown_object', `There is no object at ${link}. Upload it first.`)
    return { type, link: linkTo(object.hash), size: object.size }
  }

  async function typesOfObject({ type, link, size = 0 }: Payload): Promise<VariableType[]> {
    const wanted = Math.min(size, bytesToTellType(type))
    checkLimit(wanted, board.sizes.maxBodyBytes, 'bytes in a JSON value')
    const chunks: Uint8Array[] = []
    for await (const chunk of objects.get(linkedHash(link)!, 0, wanted)) chunks.push(chunk)
    return typesOf(type, Buffer.concat(chunks), size)
  }

  function spilledOf({ completes, messages }: BoardWrite): Set<Payload> | undefined {
    return completes && messages.length > 1 ? payloadsToSpill(messages, board.sizes.maxWriteBytes) : undefined
  }

  function involvesObjects(write: BoardWrite): boolean {
    return write.messages.some((message) => payloadsOf(message).some(isObject)) || Boolean(spilledOf(write)?.size)
  }

  async function offload(write: BoardWrite): Promise<BoardWrite> {
    if (write.refusal || !involvesObjects(write)) return write
    try {
      checkWrite(write)
      const objectsSeenAt = guard.now()
      const stored = new Map<Payload, Payload>()
      const moving = [...write.messages.flatMap(payloadsOf).filter(isObject), ...(spilledOf(write) ?? [])]
      for (let at = 0; at < moving.length; at += storedAtOnce) {
        const some = moving.slice(at, at + storedAtOnce)
        const links = await Promise.all(some.map((payload) => store(payload, purposeOf(write) === 'job')))
        for (const [i, linked] of links.entries()) stored.set(some[i]!, linked)
      }
      const messages = write.messages.map((message) =>
        mapPayloads(message, (payload) => stored.get(payload) ?? payload),
      )
      const value = messages[0]?.variable?.value
      return {
        ...write,
        messages,
        objectsSeenAt,
        valueTypes: value?.link ? await fewAtOnce(typesOfObject, value) : undefined,
      }
    } catch (error) {
      if (!(error instanceof SlateboardError) || isPassing(error)) throw error
      return { ...write, refusal: error }
    }
  }

  return {
    ...board,
    objects: guard.objects,
    async write(request) {
      if (!request.writes.some(involvesObjects)) return board.write(request)
      for (let attempt = 1; ; attempt++) {
        try {
          return await board.write({ ...request, writes: await Promise.all(request.writes.map(offload)) })
        } catch (error) {
          if (!(error instanceof ObjectInDoubt) || attempt === 3) throw error
          await guard.awaitDeletion(error.hash)
        }
      }
    },
    async close() {
      await board.close()
      await objects.close()
    },
  }
}

function isObject({ bytes, link }: Payload): boolean {
  return bytes ? bytes.length > limits.inlineBytes : linkedHash(link) !== undefined
}
