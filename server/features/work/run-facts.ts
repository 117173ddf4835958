import type { Draft } from '../../log/draft.ts'
import type { SavedRun } from '../../log/stored-work.ts'

/** Whether a message in this run, or in none, is cancelled. */
export type CancelTest = (index: number, run: number | undefined) => boolean

/** What work groups need to know of runs. The board hands it to them. */
export interface RunFacts {
  get(id: number): Readonly<Pick<SavedRun, 'state' | 'settings' | 'priority' | 'end' | 'last'>> | undefined
  /** The test covers the log, and the draft as it is at the call. */
  cancelTest(draft: Draft): CancelTest
}
