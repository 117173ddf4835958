import { createHash } from 'node:crypto'
import type { Logger } from 'pino'
import { SlateboardError } from '../../../proto/errors.ts'
import { MiB } from '../../../proto/limits.ts'
import { linkedHash, payloadsOf } from '../../../proto/payload.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import { growingCache } from '../../base/growing-cache.ts'
import type { ObjectStore } from '../../base/object-store.ts'
import type { Committer } from '../../log/committer.ts'
import type { Entry } from '../../log/entry.ts'
import type { Log } from '../../log/log.ts'
import { encodeSnapshot } from '../../log/snapshot-codec.ts'
import type { Snapshot } from '../../log/stored.ts'
import { indexesIn } from '../../query/descendants.ts'
import { type ExportHeader, fileStart, frameStart, hashBytes } from './file-format.ts'
import type { Imports } from './imports.ts'
import type { Pins } from './pins.ts'
import type { TransferOptions } from './progress.ts'

export interface ExportContext {
  log: Log
  committer: Committer
  imports: Imports
  pins: Pins
  logger: Logger
  objects: ObjectStore | undefined
  /** The objects that folded state refers to. */
  linkedObjects(): Set<string>
}

/** The board as of one commit. */
interface Moment {
  header: ExportHeader
  state: Snapshot
  linkedByState: Set<string>
}

export async function exportBoard(
  context: ExportContext,
  options: TransferOptions,
): Promise<AsyncIterable<Uint8Array>> {
  const { log, committer, pins } = context
  const { forRestart = false } = options
  const reader = Symbol('export')
  // In the commit loop, so that no trim is under way that has not seen the pin.
  const capture = (): Moment => {
    context.imports.checkFinished()
    pins.set(reader, log.first)
    const snapshot = log.snapshot()
    return {
      header: { board: log.board, first: log.first, len: log.len, forRestart },
      state: { ...snapshot, writers: forRestart ? snapshot.writers : [] },
      linkedByState: context.linkedObjects(),
    }
  }
  return withChecksum(contents(context, await committer.submit(capture, { alone: true }), reader, options))
}

async function* withChecksum(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const sha256 = createHash('sha256')
  for await (const chunk of chunks) {
    sha256.update(chunk)
    yield chunk
  }
  const end = frameStart('end', hashBytes)
  yield Buffer.concat([end, sha256.update(end).digest()])
}

async function* contents(
  context: ExportContext,
  { header, state, linkedByState }: Moment,
  reader: symbol,
  { onProgress }: TransferOptions,
): AsyncGenerator<Uint8Array> {
  const { log, pins } = context
  const progress = { messages: 0, objects: 0, total: header.len - header.first }
  // An object that has dropped out of here is written again, which does no harm.
  const written = growingCache<string, true>(100_000)
  let next = header.first

  async function* objects(hashes: Iterable<string>): AsyncGenerator<Uint8Array> {
    for (const hash of hashes) {
      if (written.get(hash)) continue
      written.set(hash, true)
      const object = await context.objects?.stat(hash)
      if (!object) {
        await explainMissing(context, hash, next, linkedByState.has(hash))
        continue
      }
      yield Buffer.concat([frameStart('object', hashBytes + object.size), Buffer.from(hash, 'hex')])
      for await (const chunk of context.objects!.get(hash, 0, object.size)) {
        pins.set(reader, next)
        yield chunk
      }
      progress.objects++
      onProgress?.({ ...progress })
    }
  }

  try {
    yield fileStart(header, await encodeSnapshot(state))
    yield* objects(linkedByState)
    while (next < header.len) {
      pins.set(reader, next)
      log.checkOpen()
      const entries = await log.read(indexesIn({ start: next, end: header.len }, 2048), MiB)
      yield* objects(entries.flatMap(linksOf))
      yield Buffer.concat(entries.flatMap(({ bytes }) => [frameStart('message', bytes.length), bytes]))
      next += entries.length
      progress.messages += entries.length
      onProgress?.({ ...progress })
      await yieldToEventLoop()
    }
  } finally {
    pins.release(reader)
  }
}

/** An object that another server has just collected fails the export. One that was lost before must not prevent it. */
async function explainMissing(context: ExportContext, hash: string, index: number, wasInState: boolean): Promise<void> {
  const { log, committer, logger } = context
  await committer.refresh()
  if (index < log.first) throw log.gone(index)
  if (wasInState && !context.linkedObjects().has(hash)) {
    throw new SlateboardError(
      'trimmed',
      "A variable's value, or an agent's context, was removed during the export. Export again.",
    )
  }
  logger.warn({ object: hash }, 'An object is missing from the store, so the export lacks it too')
}

function linksOf({ message }: Entry): string[] {
  return payloadsOf(message).flatMap(({ link }) => linkedHash(link) ?? [])
}
