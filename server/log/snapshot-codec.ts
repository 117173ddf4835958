import { SlateboardError } from '../../proto/errors.ts'
import type { Codec } from '../../proto/protobuf.ts'
import { writeVarint } from '../../proto/wire.ts'
import { checkFormat, needsUpgrade } from '../backends/format.ts'
import { attempt } from '../base/attempt.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import { type Snapshot, storedCodecs } from './stored.ts'

/** The key of Snapshot's field `groups`, as protobuf writes it. */
const groupsKey = (10 << 3) | 2

/** It refuses one with a field that this version would drop at its next save. */
export function decodeSnapshot(bytes: Uint8Array, where: string): Snapshot {
  const known = attempt(() => storedCodecs.snapshot.decodeStrictly(bytes))
  const snapshot = known ?? attempt(() => storedCodecs.snapshot.decode(bytes))
  if (!snapshot?.commit)
    throw new SlateboardError('bad_storage', `${where} is damaged. Restore the board from a backup.`)
  checkFormat(snapshot.version, where)
  if (!known) throw needsUpgrade(where, 'a field')
  return snapshot
}

/**
 * Encodes a snapshot without holding the thread, however large it is. Protobuf reads encodings that are joined as one
 * message with all their items, so the long lists are encoded a few items at a time.
 */
export async function encodeSnapshot({ writers, variables, groups, runs, ...rest }: Snapshot): Promise<Buffer> {
  const { snapshot, group } = storedCodecs
  const pieces = [snapshot.encode(rest as Snapshot)]
  await addList(pieces, snapshot, 'writers', writers, 256)
  await addList(pieces, snapshot, 'variables', variables, 16)
  await addList(pieces, snapshot, 'runs', runs, 256)
  for (const { details, ...saved } of groups) {
    const own = [group.encode({ ...saved, details: [] })]
    await addList(own, group, 'details', details, 256)
    const start = Buffer.alloc(9, groupsKey)
    pieces.push(start.subarray(0, writeVarint(start, 1, sizeOf(own))), ...own)
  }

  const bytes = Buffer.allocUnsafe(sizeOf(pieces))
  let at = 0
  for (const piece of pieces) {
    bytes.set(piece, at)
    at += piece.length
    await yieldToEventLoop()
  }
  return bytes
}

async function addList<T>(
  pieces: Uint8Array[],
  codec: Codec<T>,
  field: keyof T,
  items: unknown[],
  step: number,
): Promise<void> {
  for (let at = 0; at < items.length; at += step) {
    pieces.push(codec.encode({ [field]: items.slice(at, at + step) } as T))
    await yieldToEventLoop()
  }
}

function sizeOf(pieces: Uint8Array[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length, 0)
}
