import type { Draft } from './draft.ts'

/**
 * Decides something against the log and adds the outcome to the draft. It runs again if another server appends first,
 * so it changes nothing but the draft, and if it throws it does so before it has added anything.
 */
export type Change<T> = (draft: Draft) => T | Promise<T>

/**
 * Every writer waits while a change runs, so a change that needs a long read throws this. The read is then made outside
 * the commit loop, and the change is queued again.
 */
export class Deferral {
  readonly read: () => Promise<unknown>

  constructor(read: () => Promise<unknown>) {
    this.read = read
  }
}

export interface Authored {
  /** The name of the caller's token. */
  by?: string
}

/** The change, with that name on each message that it adds. */
export function signed<T>({ by }: Authored, change: Change<T>): Change<T> {
  if (by === undefined) return change
  return (draft) => {
    draft.signAs(by)
    return change(draft)
  }
}
