// The export file: a signature and a version, then frames, of which the last is a checksum of all before it.

import { z } from 'zod'
import { formatVersion } from '../../../proto/format.ts'
import { wholeNumber } from '../../../proto/json/input.ts'

export const signature = Buffer.from('Slateboard export\n')
export const versionBytes = 4
export const hashBytes = 32

/** A frame is one of these letters, the length of its body in 6 bytes, and the body. They come in this order. */
export const frameTypes = {
  /** JSON. */
  header: 'H',
  /** A slateboard.stored.Snapshot. */
  state: 'S',
  /** A SHA-256, and the bytes. It comes before the first message that links to it. */
  object: 'O',
  /** A slateboard.v1.Message. */
  message: 'M',
  /** The SHA-256 of every byte before this frame's body. */
  end: 'E',
} as const

export const frameStartBytes = 7

export const exportHeader = z
  .object({ board: z.string().regex(/^\w+$/), first: wholeNumber, len: wholeNumber, forRestart: z.boolean() })
  .refine(({ first, len }) => first <= len && len < 2 ** 47)

export type ExportHeader = z.infer<typeof exportHeader>

export function frameStart(type: keyof typeof frameTypes, length: number): Buffer {
  const start = Buffer.allocUnsafe(frameStartBytes)
  start[0] = frameTypes[type].charCodeAt(0)
  start.writeUIntBE(length, 1, 6)
  return start
}

export function fileStart(header: ExportHeader, state: Uint8Array): Buffer {
  const version = Buffer.alloc(versionBytes)
  version.writeUInt32BE(formatVersion)
  const json = Buffer.from(JSON.stringify(header))
  return Buffer.concat([
    signature,
    version,
    frameStart('header', json.length),
    json,
    frameStart('state', state.length),
    state,
  ])
}
