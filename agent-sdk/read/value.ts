// A payload as the value that it was written from.
import { fromBase64 } from '../../proto/bytes.ts'
import { hasCode, SlateboardError } from '../../proto/errors.ts'
import { isJsonType, isTextType, mediaTypes } from '../../proto/payload.ts'
import type { Payload } from './payload.ts'
import { parseWith, type Schema } from './schema.ts'

export async function readValue(payload: Payload): Promise<unknown> {
  const { type } = payload
  if (!payload.exists) return undefined
  if (type === mediaTypes.npy) return payload.array()
  if (type === mediaTypes.bytesList) return (await payload.json<string[]>()).map(fromBase64)
  return isJsonType(type) ? payload.json() : isTextType(type) ? payload.text() : payload.bytes()
}

/** curl and files often give JSON another type, so text or bytes that do not fit are tried as JSON too. */
export async function readChecked<Output>(
  payload: Payload,
  schema: Schema<unknown, Output>,
  what: string,
): Promise<Output> {
  const value = await readValue(payload).catch((error: unknown) => {
    if (!hasCode(error, 'invalid_input', 'external_link')) throw error
    throw new SlateboardError('invalid_payload', `${what} cannot be read. ${error.message}`)
  })
  try {
    return await parseWith(schema, value, what)
  } catch (error) {
    const mayBeJson = (typeof value === 'string' && !isJsonType(payload.type)) || value instanceof Uint8Array
    const json = mayBeJson ? await payload.json().catch(() => undefined) : undefined
    if (json === undefined) throw error
    // If it fits neither way, report the JSON's misfit only for an object or array. Text such as 42 was likely meant as
    // text.
    return parseWith(schema, json, what).catch((misfit: unknown) =>
      Promise.reject(json instanceof Object ? misfit : error),
    )
  }
}
