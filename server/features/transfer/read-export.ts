import { codecs } from '../../../proto/codec.ts'
import { invalid, type SlateboardError } from '../../../proto/errors.ts'
import { formatVersion } from '../../../proto/format.ts'
import { GiB, KiB, limits } from '../../../proto/limits.ts'
import { kindOf, type StoredMessage } from '../../../proto/message.ts'
import { attempt } from '../../base/attempt.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import { type Chunks, measure } from '../../base/object-store.ts'
import { Entry } from '../../log/entry.ts'
import { type Snapshot, storedCodecs } from '../../log/stored.ts'
import { ByteReader } from './byte-reader.ts'
import {
  type ExportHeader,
  exportHeader,
  frameStartBytes,
  frameTypes,
  hashBytes,
  signature,
  versionBytes,
} from './file-format.ts'

export interface ExportVisitor {
  /** It reads all of the chunks or none. */
  object?(size: number, chunks: Chunks, hash: string): Promise<void> | void
  message?(entry: Entry): Promise<void> | void
}

export interface ExportSummary {
  header: ExportHeader
  state: Snapshot
  checksum: string
}

/** Reads an export from end to end. What the visitor was shown can be trusted only once this has resolved. */
export async function readExport(source: Chunks, visitor: ExportVisitor): Promise<ExportSummary> {
  return withReader(source, async (reader) => {
    const header = await readStart(reader)
    const state = readState(await takeFrame(reader, 'state', GiB))
    for (let index = header.first; ; ) {
      const { type, length } = await takeFrameStart(reader)
      if (type === frameTypes.object && length >= hashBytes) {
        await readObject(reader, length - hashBytes, visitor)
      } else if (type === frameTypes.message && length <= limits.commitBytes && index < header.len) {
        // A copy, because a view that sat in the tail would keep its whole chunk alive.
        const entry = readMessage(index++, Buffer.from(await reader.take(length)))
        await visitor.message?.(entry)
      } else if (type === frameTypes.end && length === hashBytes && index === header.len) {
        return { header, state, checksum: await readEnd(reader) }
      } else {
        throw refusal(`is damaged before message ${index}`)
      }
      if (index % 256 === 0) await yieldToEventLoop()
    }
  })
}

/** Only the header, which nothing has vouched for yet. */
export function readExportHeader(source: Chunks): Promise<ExportHeader> {
  return withReader(source, readStart)
}

async function withReader<T>(source: Chunks, read: (reader: ByteReader) => Promise<T>): Promise<T> {
  const reader = new ByteReader(source, () => refusal('is cut short'))
  try {
    return await read(reader)
  } finally {
    await reader.close()
  }
}

async function readStart(reader: ByteReader): Promise<ExportHeader> {
  if (await reader.isAtEnd()) throw refusal('is empty')
  for (const byte of signature) if ((await reader.take(1))[0] !== byte) throw refusal('is not a Slateboard export')
  const version = (await reader.take(versionBytes)).readUInt32BE()
  if (version > formatVersion) throw tooNew(`format version ${version}`)
  const json = await takeFrame(reader, 'header', 64 * KiB)
  const header = attempt(() => exportHeader.parse(JSON.parse(json.toString())))
  if (!header || version === 0) throw refusal('has a damaged header')
  return header
}

function readState(bytes: Buffer): Snapshot {
  const state = attempt(() => storedCodecs.snapshot.decodeStrictly(bytes))
  if (!state?.commit || state.version < 1) throw refusal('is damaged, or has state that only a newer Slateboard knows')
  if (state.version > formatVersion) throw tooNew(`state of version ${state.version}`)
  return state
}

function readMessage(index: number, bytes: Buffer): Entry {
  const message = attempt(() => codecs.message.decodeStrictly(bytes))
  if (!message) throw refusal(`is damaged at message ${index}, or that is of a kind that only a newer Slateboard knows`)
  const stamped = message.index === index && message.timeRecv !== undefined && message.depth !== undefined
  if (!stamped || !kindOf(message) || message.replyingTo.some((parent) => parent >= index)) {
    throw refusal(`is damaged at message ${index}`)
  }
  return new Entry(index, bytes, message as StoredMessage)
}

async function readObject(reader: ByteReader, size: number, visitor: ExportVisitor): Promise<void> {
  const hash = (await reader.take(hashBytes)).toString('hex')
  const { chunks, result } = measure(reader.stream(size))
  await visitor.object?.(size, chunks, hash)
  for await (const _unread of chunks);
  if (result().hash !== hash) throw refusal(`is damaged in object ${hash}`)
}

async function readEnd(reader: ByteReader): Promise<string> {
  const checksum = reader.checksum()
  if ((await reader.take(hashBytes)).toString('hex') !== checksum) throw refusal('is damaged: its checksum is wrong')
  if (!(await reader.isAtEnd())) throw refusal('has something after its end')
  return checksum
}

async function takeFrame(reader: ByteReader, name: keyof typeof frameTypes, maxBytes: number): Promise<Buffer> {
  const { type, length } = await takeFrameStart(reader)
  if (type !== frameTypes[name] || length > maxBytes) throw refusal(`has a damaged ${name}`)
  return reader.take(length)
}

async function takeFrameStart(reader: ByteReader): Promise<{ type: string; length: number }> {
  const start = await reader.take(frameStartBytes)
  return { type: String.fromCharCode(start[0]!), length: start.readUIntBE(1, 6) }
}

function refusal(reason: string): SlateboardError {
  return invalid(`The file ${reason}.`)
}

function tooNew(what: string): SlateboardError {
  return refusal(`has ${what}, which this Slateboard does not know. Upgrade Slateboard`)
}
