import type { Readable } from 'node:stream'
import type { Severity } from '../../proto/message.ts'

const lineChars = 2000
const linesPerSecond = 20
const burstLines = 200
const keptLines = 20

/** Turns a process's output into log lines at a bounded rate. The last few are kept, since they explain a crash. */
export class Output {
  readonly #log: (severity: Severity, line: string) => void
  readonly #secret: string | undefined
  readonly #last: string[] = []
  #allowance = burstLines
  #countedAt = performance.now()
  #dropped = 0

  constructor(log: (severity: Severity, line: string) => void, secret?: string) {
    this.#log = log
    this.#secret = secret
  }

  follow(stream: Readable, severity: Severity): void {
    let begun = ''
    stream.setEncoding('utf8').on('data', (text: string) => {
      const lines = (begun + text).split(/[\r\n]+/)
      // Keep more than is logged of a long line, so that a secret which straddles the limit is still found and masked.
      begun = lines.pop()!.slice(0, 2 * lineChars)
      for (const line of lines) this.#add(severity, line)
    })
    stream.on('end', () => this.#add(severity, begun))
  }

  /** Gives the last lines, whether or not they were logged. */
  finish(): string[] {
    this.#reportDropped()
    return this.#last
  }

  #add(severity: Severity, raw: string): void {
    if (raw === '') return
    const safe = this.#secret ? raw.replaceAll(this.#secret, '[token]') : raw
    const line = safe.length > lineChars ? `${safe.slice(0, lineChars).toWellFormed()}…` : safe
    if (this.#last.push(line) > keptLines) this.#last.shift()

    const now = performance.now()
    this.#allowance = Math.min(burstLines, this.#allowance + ((now - this.#countedAt) / 1000) * linesPerSecond)
    this.#countedAt = now
    // In a flood, lines come a second's worth at a time, so that they are not drowned in notes of what was left out.
    if (this.#allowance < (this.#dropped > 0 ? linesPerSecond : 1)) {
      this.#dropped++
      return
    }
    this.#allowance--
    this.#reportDropped()
    this.#log(severity, line)
  }

  #reportDropped(): void {
    if (this.#dropped > 0) this.#log('warning', `[${this.#dropped} lines of output left out]`)
    this.#dropped = 0
  }
}
