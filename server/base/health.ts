import type { Logger } from 'pino'
import { messageOf } from '../../proto/errors.ts'

type HealthPart = 'reads' | 'writes' | 'objects' | 'room'

const words: Record<HealthPart, [failing: string, mended: string]> = {
  reads: ['The log cannot be read.', 'The log can be read again.'],
  writes: ['The log cannot be written.', 'The log can be written again.'],
  objects: ['The object store fails.', 'The object store works again.'],
  room: ['The board is short of room.', 'The board has room again.'],
}
const quietMs = 60_000

/** What is wrong with a board's storage just now. A trouble is logged when it begins, at most once a minute, and ends. */
export class Health {
  readonly failures: Record<HealthPart, number> = { reads: 0, writes: 0, objects: 0, room: 0 }
  readonly #logger: Logger
  readonly #troubles = new Map<HealthPart, { detail: string; isLogged: boolean }>()
  readonly #loggedAt = new Map<HealthPart, number>()

  constructor(logger: Logger) {
    this.#logger = logger
  }

  troubleOf(part: HealthPart): string | undefined {
    return this.#troubles.get(part)?.detail
  }

  fail(part: HealthPart, error: unknown): void {
    const detail = `${words[part][0]} ${messageOf(error)}`
    const wasLogged = this.#troubles.get(part)?.isLogged ?? false
    const isDue = !wasLogged && performance.now() > (this.#loggedAt.get(part) ?? -quietMs) + quietMs
    this.failures[part]++
    this.#troubles.set(part, { detail, isLogged: wasLogged || isDue })
    if (!isDue) return
    this.#loggedAt.set(part, performance.now())
    this.#logger.warn(detail)
  }

  mend(part: HealthPart): void {
    if (this.#troubles.get(part)?.isLogged) this.#logger.info(words[part][1])
    this.#troubles.delete(part)
  }
}
