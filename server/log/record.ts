// A commit as a backend keeps it: one byte of signature, the CRC-32 of the rest, and a Commit of stored.proto.
// In format 1 a record is the bare Commit. Later formats keep this frame and the field `format`, so that any version
// can tell a commit that is too new from one that is damaged.

import { crc32 } from 'node:zlib'
import { asBuffer } from '../../proto/bytes.ts'
import { SlateboardError } from '../../proto/errors.ts'
import { checkFormat, needsUpgrade } from '../backends/format.ts'
import { attempt } from '../base/attempt.ts'
import { type Commit, storedCodecs } from './stored.ts'

/**
 * No protobuf message begins with this byte, which names a wire type that does not exist. A server of format 1 looks
 * at no version in a commit, but it cannot decode such a record, and so can neither apply it nor append after it.
 */
const signature = 0x7f
const frameBytes = 5

export function encodeRecord(commit: Commit): Buffer {
  return frameRecord(storedCodecs.commit.encode(commit))
}

export function frameRecord(body: Uint8Array): Buffer {
  const record = Buffer.allocUnsafe(frameBytes + body.length)
  record[0] = signature
  record.writeUInt32BE(crc32(body), 1)
  record.set(body, frameBytes)
  return record
}

/** Decodes the record of commit `number`. It refuses one that is damaged, or that this version would misread. */
export function decodeRecord(record: Uint8Array, number: number): Commit {
  const isFramed = record[0] === signature
  const body = isFramed ? record.subarray(frameBytes) : record
  if (isFramed && (body.length === 0 || asBuffer(record).readUInt32BE(1) !== crc32(body))) throw damagedCommit(number)
  const known = attempt(() => storedCodecs.commit.decodeStrictly(body))
  const commit = known ?? attempt(() => storedCodecs.commit.decode(body))
  if (commit?.number !== number) throw damagedCommit(number)
  checkFormat(commit.format ?? 1, `Commit ${number}`)
  if (!known) throw needsUpgrade(`Commit ${number}`, 'a note')
  return commit
}

export function checksumOf(messages: Iterable<Uint8Array>): number {
  let checksum = 0
  for (const bytes of messages) if (bytes.length > 0) checksum = crc32(bytes, checksum)
  return checksum
}

export function damagedCommit(number: number): SlateboardError {
  return new SlateboardError('bad_storage', `Commit ${number} is damaged. Restore the board from a backup.`)
}
