// The floor under a lone sample of the pipeline: one small commit to a disk board's backend, with no server around it,
// against appending the same bytes to a file and syncing that. 1,000 count, after 1,000 that do not.
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { payloadOf } from '../payloads.ts'
import { type Figures, fresh, type Scenario } from '../scenario.ts'
import { elapsedMs, warmMedian } from '../timing.ts'

const figure = 'p50, ms'
const lookupKeys = ['kpost', 'kwork', 'sworker', 'tleft', 'tright']

export const diskCommit: Scenario = {
  title: 'One commit of three messages, synced to disk',
  contenders: {
    backend: fresh((lab) => lab.inClient(import.meta.url, toBackend, lab.folder(), lab.scaled(1000))),
    file: fresh((lab) => lab.inClient(import.meta.url, toFile, lab.folder(), lab.scaled(1000))),
  },
  targets: [],
}

export async function toBackend(folder: string, count: number): Promise<Figures> {
  const { backend } = await (await import('slateboard/server')).openDisk(folder)
  const { board } = await backend.head()
  const ms = await warmMedian(count, async (turn) => {
    const [payload, first] = [payloadOf(turn), 3 * turn]
    const keys = new Map([...lookupKeys, `p${first}`].map((key) => [key, [first]]))
    const chain = { board, number: turn + 1, id: `${turn + 1}`, after: turn === 0 ? '' : `${turn}` }
    const batch = { ...chain, first, keys, record: payload, messages: [payload, payload, payload] }
    return elapsedMs(async () => {
      if (!(await backend.append(batch)).appended) throw new Error('The commit was refused.')
    })
  })
  await backend.close()
  return { [figure]: ms }
}

export async function toFile(folder: string, count: number): Promise<Figures> {
  const file = await open(join(folder, 'log'), 'a')
  const append = (payload: Buffer): Promise<void> => file.writev(Array(4).fill(payload)).then(() => file.datasync())
  const ms = await warmMedian(count, (turn) => elapsedMs(() => append(payloadOf(turn))))
  await file.close()
  return { [figure]: ms }
}
