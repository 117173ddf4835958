// One contract for every backend. A backend's test file calls storageContract with a way to make new places.

import { describe } from 'vitest'
import { backendContract } from './backend.ts'
import { behindContract } from './board-behind.ts'
import { offloadContract } from './board-offload.ts'
import { readContract } from './board-read.ts'
import { retentionContract } from './board-retention.ts'
import { runsContract } from './board-runs.ts'
import { serversContract } from './board-servers.ts'
import { subscribeContract } from './board-subscribe.ts'
import { transferContract } from './board-transfer.ts'
import { variablesContract } from './board-variables.ts'
import { workContract } from './board-work.ts'
import { writeContract } from './board-write.ts'
import { objectStoreContract } from './object-store.ts'
import { boardsOn, newPlace, type Subject } from './subject.ts'

export type { Subject }
export { objectStoreContract }

export function storageContract(subject: Subject): void {
  describe('backend', () => backendContract(subject))
  describe('object store', () =>
    objectStoreContract({
      ...subject,
      async create() {
        const connect = await newPlace(subject)
        return async () => (await connect()).objects
      },
    }))
  boardContract(subject)
}

function boardContract(subject: Subject): void {
  const hasHistory = subject.abilities.includes('history')
  for (const offload of [false, true]) {
    describe(offload ? 'board with offload' : 'board', () => {
      const boards = boardsOn(subject, { offload })
      describe('write', () => writeContract(boards))
      if (hasHistory) describe('read', () => readContract(boards))
      describe('subscribe', () => subscribeContract(boards))
      if (hasHistory) describe('servers', () => serversContract(boards))
      if (!offload) return
      describe('large payloads', () => offloadContract(boards))
      if (!hasHistory) return
      describe('work groups', () => workContract(boards))
      describe('runs', () => runsContract(boards))
      describe('variables', () => variablesContract(boards))
      describe('retention', () => retentionContract(boards))
      describe('behind a trim', () => behindContract(boards))
      describe('export and import', () => transferContract(boards))
    })
  }
}
