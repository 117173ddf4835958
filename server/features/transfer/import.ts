// An import is a run of ordinary commits, so other servers follow it. Each step adds only what the log still lacks,
// which makes it safe to run again after a kill, and even twice at once.
import { invalid, SlateboardError } from '../../../proto/errors.ts'
import { checkLimit, MiB } from '../../../proto/limits.ts'
import { type Chunks, type ObjectStore, objectsOf } from '../../base/object-store.ts'
import type { Committer } from '../../log/committer.ts'
import type { Draft } from '../../log/draft.ts'
import type { Entry } from '../../log/entry.ts'
import type { Log } from '../../log/log.ts'
import { storedCodecs } from '../../log/stored.ts'
import { MessageCheck } from './check-messages.ts'
import { checkState, type StateChecks } from './check-state.ts'
import type { Imports } from './imports.ts'
import type { TransferOptions, TransferProgress } from './progress.ts'
import { type ExportSummary, readExport } from './read-export.ts'

export interface ImportContext {
  log: Log
  committer: Committer
  imports: Imports
  objects: ObjectStore | undefined
  maxObjectBytes: number
  checks: StateChecks
  isDeletingObjects(): boolean
}

const stepBytes = MiB
const stepMessages = 2048

export async function importBoard(
  context: ImportContext,
  open: () => Chunks,
  options: TransferOptions,
): Promise<TransferProgress> {
  const { log, imports } = context
  // Whether this is the same file again shows only at its end. Otherwise there is no need to wait for that.
  if (!imports.last) checkEmpty(log)
  let objects = 0
  let largest = 0
  const messages = new MessageCheck()
  const file = await readExport(open(), {
    object(size) {
      objects++
      largest = Math.max(largest, size)
    },
    message: ({ message }) => messages.add(message),
  })
  checkState(file, messages.failures, context.checks)
  if (objects > 0) objectsOf(context)
  checkLimit(largest, context.maxObjectBytes, 'bytes in an object')
  const total = file.header.len - file.header.first

  await context.committer.submit((draft) => begin(context, draft, file), { alone: true })
  if (imports.isUnderWay) {
    await copyMessages(context, open(), file, options)
    await copyState(context, file, options)
  }
  return { messages: total, objects, total }
}

function checkEmpty({ len }: Log): void {
  if (len > 0) throw new SlateboardError('not_empty', `Import needs an empty board, and this one has ${len} messages.`)
}

function begin({ imports, isDeletingObjects }: ImportContext, draft: Draft, { header, checksum }: ExportSummary): void {
  if (imports.last?.checksum === checksum) return
  if (imports.isUnderWay) {
    const detail = 'This board holds part of another file. Import that one again, or use an empty board.'
    throw new SlateboardError('import_unfinished', detail)
  }
  checkEmpty(draft.log)
  if (isDeletingObjects()) {
    throw new SlateboardError('overloaded', 'Unused objects are being removed just now. Try again.')
  }
  draft.first = header.first
  draft.notes.importStep = { checksum }
  if (header.first > 0) draft.notes.trimTo = header.first
}

async function copyMessages(
  context: ImportContext,
  source: Chunks,
  file: ExportSummary,
  options: TransferOptions,
): Promise<void> {
  const { checksum, header } = file
  const progress = { messages: 0, objects: 0, total: header.len - header.first }
  let batch: Entry[] = []
  let weight = 0

  async function flush(): Promise<void> {
    await step(context, (draft) => {
      for (const entry of batch) if (entry.index === draft.len) draft.addImported(entry)
      if (!draft.isEmpty) draft.notes.importStep = { checksum }
    })
    progress.messages += batch.length
    options.onProgress?.({ ...progress })
    batch = []
    weight = 0
  }

  const reread = await readExport(source, {
    async object(_size, chunks) {
      await objectsOf(context).put(chunks)
      progress.objects++
      options.onProgress?.({ ...progress })
    },
    async message(entry) {
      const own = weightOf(entry)
      if (batch.length === stepMessages || (batch.length > 0 && weight + own > stepBytes)) await flush()
      batch.push(entry)
      weight += own
    },
  })
  if (reread.checksum !== checksum) throw invalid('The file changed while it was imported. Start with an empty board.')
  await flush()
}

/** The state may be larger than a commit, so it goes in pieces. */
async function copyState(
  context: ImportContext,
  { state, checksum }: ExportSummary,
  options: TransferOptions,
): Promise<void> {
  const { imports } = context
  const bytes = storedCodecs.snapshot.encode({ ...state, writers: options.forRestart ? state.writers : [] })
  while (imports.isUnderWay) {
    await step(context, (draft) => {
      const at = imports.last!.pieces.length * stepBytes
      draft.notes.importStep = {
        checksum,
        piece: bytes.subarray(at, at + stepBytes),
        done: at + stepBytes >= bytes.length,
      }
    })
  }
}

/** Commits the change, unless another run of the same import has finished meanwhile. */
function step({ imports, committer }: ImportContext, change: (draft: Draft) => void): Promise<void> {
  return committer.submit((draft) => (imports.isUnderWay ? change(draft) : undefined), { alone: true })
}

/** Roughly the room that a message takes in a commit, with its lookup keys. */
function weightOf({ bytes, message }: Entry): number {
  return bytes.length + 48 * (message.replyingTo.length + (message.post?.tags.length ?? 0))
}
