// Images go to the model as images, beside the JSON of an answer.
import type { Message } from '../../agent-sdk/index.ts'
import { bareType, sniffType } from '../../display/media-types.ts'
import { MiB } from '../../proto/limits.ts'
import { mediaTypes } from '../../proto/payload.ts'
import { readRange } from './excerpt.ts'
import type { Call } from './tool.ts'

/** As base64 this is under the 5 MB that model APIs commonly allow. It is for all the images of one answer. */
const mostBytes = 3.5 * MiB
const seenByModels = /^image\/(png|jpeg|gif|webp)$/

/** Adds the message's data to the answer, if its bytes are an image that fits. Returns what stands for it in the JSON. */
export async function attachImage({ data, raw }: Message, call: Call): Promise<object | undefined> {
  const { type, size } = data
  if (!size || !(type.startsWith('image/') || bareType(type) === mediaTypes.bytes)) return undefined
  if (size + call.images.reduce((sum, { bytes }) => sum + bytes.length, 0) > mostBytes) return undefined
  const mimeType = sniffType(await readRange(raw.post!.data!, 0, Math.min(size, 16), call))
  if (!seenByModels.test(mimeType)) return undefined
  return { type, size, image: call.images.push({ mimeType, bytes: await data.bytes() }) }
}
