// The lines of the server's log that say who did what, and who was turned away. None has a token or a request's URL.
import type { BaseLogger } from 'pino'
import { SparseLog } from '../base/sparse-log.ts'

/** Each has its own bound, so that strangers cannot crowd out the record of what admins did. */
export class Audit {
  readonly #actions: SparseLog
  readonly #refusals: SparseLog

  constructor(logger: Pick<BaseLogger, 'info' | 'warn'> | undefined) {
    this.#actions = new SparseLog(logger, 600)
    this.#refusals = new SparseLog(logger)
  }

  /** `by` is the name of the token. */
  noteAction(by: string | undefined, text: string): void {
    this.#actions.info(text, { audit: 'action', by })
  }

  /** It passes over the errors that are not about access. */
  noteRefusal(
    { code, message }: { code: string; message: string },
    who: { by?: string; address?: string; route?: string },
  ): void {
    if (code === 'unauthorized' || code === 'forbidden')
      this.#refusals.warn(`Refused: ${message}`, { audit: 'refusal', ...who })
  }
}
