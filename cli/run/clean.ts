// A disk board reuses the room that trimming frees, and never gives it back. So what is left is copied to a new one.
import { createReadStream, renameSync } from 'node:fs'
import { rm, writeFile } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatSize } from '../../display/amounts.ts'
import { invalid, messageOf } from '../../proto/errors.ts'
import { type Blackboard, type BoardOptions, createBoard, openStorage, withOffload } from '../../server/index.ts'
import { fileError } from '../failure.ts'
import { KeptBoard } from '../kept-board.ts'
import { print } from '../print/terminal.ts'
import { statOf } from '../walk.ts'

const trimWithinMs = 60_000

export async function clean(plan: string): Promise<void> {
  const stats = statOf(plan)
  if (!stats) throw invalid(`There is nothing at ${JSON.stringify(plan)}.`)
  const kept = new KeptBoard(resolve(stats.isDirectory() ? plan : dirname(plan)))
  if (!kept.exists) return print(`There is no board in ${kept.shown}, so there is nothing to free.\n`)
  kept.enter()
  checkAlone(kept)
  const before = kept.size()
  const { latest, len } = await withBoard(kept.folder, {}, async (board) => {
    // These were killed, and their jobs would hold the trimming back.
    for (let open = await openRunsOf(board); open.length > 0; open = await openRunsOf(board)) {
      for (const id of open) await board.runs.cancel(id, { reason: 'Its command was killed.' })
    }
    return { latest: (await board.runs.list({ limit: 1 })).runs[0]?.id ?? 0, len: (await board.len()).len }
  })

  const scratch = `${kept.folder}.cleaning`
  const [file, fresh] = [join(kept.folder, 'export'), join(scratch, 'new')]
  try {
    await withBoard(kept.folder, { keepMessages: Math.max(1, len - latest) }, async (board) => {
      await untilTrimmed(board, latest)
      await writeFile(file, await board.export())
    })
    await rm(scratch, { recursive: true, force: true })
    await withBoard(fresh, {}, (board) => board.import(() => createReadStream(file)))
    checkAlone(kept)
    renameSync(kept.folder, join(scratch, 'old'))
  } catch (error) {
    for (const path of [file, scratch]) await rm(path, { recursive: true, force: true })
    throw fileError('write', kept.folder, error)
  }
  putInPlace(fresh, kept)
  await rm(scratch, { recursive: true, force: true })
  const after = kept.size()
  await print(
    `Freed ${formatSize(Math.max(0, before - after))}. ${kept.shown} keeps run ${latest}, and takes ${formatSize(after)}.\n`,
  )
}

/** If this fails, the only copies of the board are in the scratch folder, so that must stay. */
function putInPlace(fresh: string, kept: KeptBoard): void {
  try {
    renameSync(fresh, kept.folder)
  } catch (error) {
    throw invalid(
      `Could not put the cleaned board at ${kept.shown}, where a run may have begun: ${messageOf(error)}. It is whole in ${fresh}.`,
    )
  }
  kept.enter()
}

function checkAlone(kept: KeptBoard): void {
  const [mark] = kept.otherUsers()
  if (mark)
    throw invalid(`Another process is using ${kept.shown}. Wait for it, or if it is gone, remove the file ${mark}.`)
}

async function openRunsOf(board: Blackboard): Promise<number[]> {
  return (await board.runs.list({ open: true })).runs.map(({ id }) => id)
}

async function untilTrimmed(board: Blackboard, first: number): Promise<void> {
  const giveUpAt = performance.now() + trimWithinMs
  while ((await board.len()).first < first) {
    const holder = (await board.groups.list()).find(({ keepsFrom = first }) => keepsFrom < first)
    if (holder)
      throw invalid(
        `The group ${JSON.stringify(holder.name)} has unfinished jobs from before the latest run. Delete it first.`,
      )
    if (performance.now() > giveUpAt) throw new Error('The board could not be trimmed. Is the disk full?')
    await sleep(20)
  }
}

async function withBoard<T>(folder: string, options: BoardOptions, use: (board: Blackboard) => Promise<T>): Promise<T> {
  const { backend, objects } = await openStorage(`disk:${folder}`)
  const board = withOffload(await createBoard(backend, options), objects)
  try {
    return await use(board)
  } finally {
    await board.close()
  }
}
