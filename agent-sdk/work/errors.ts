// A handler's error on its way to the board, and from there to whoever asked.
import { inspect } from 'node:util'
import { escapeControls } from '../../display/escape.ts'
import { messageOf, quote, SlateboardError } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'
import type { Failure } from '../../proto/work-events.ts'
import type { Job } from './declare.ts'

/** A group's handler failed for good. `cause` is the handler's error, with its own causes. */
export class JobError extends SlateboardError {
  readonly group: string

  constructor(group: string, message: string, cause?: Error) {
    super('job_failed', message, { cause })
    this.group = group
  }
}

export function failureOf(error: unknown, causes: number = limits.failureCauses): Failure {
  const { code, cause } = error instanceof Error ? (error as Error & { code?: unknown }) : ({} as Failure)
  return {
    message: textOf(error).slice(0, limits.failureChars),
    code: typeof code === 'string' ? code : undefined,
    group: error instanceof JobError ? error.group : undefined,
    cause: cause !== undefined && causes > 0 ? failureOf(cause, causes - 1) : undefined,
  }
}

/** Anything can be thrown, and not all of it has a message or can be made a string. */
function textOf(thrown: unknown): string {
  const text: unknown = thrown instanceof Error ? messageOf(thrown) || thrown.name : thrown
  return typeof text === 'string' ? text : inspect(text, { breakLength: Number.POSITIVE_INFINITY })
}

export function jobErrorOf(group: string, failure: Failure): JobError {
  return new JobError(group, `The group ${quote(group)} failed: ${failure.message}`, errorOf(failure))
}

function errorOf({ message, code, group, cause }: Failure): Error {
  const inner = cause && errorOf(cause)
  if (group) return new JobError(group, message, inner)
  return Object.assign(new Error(message, inner && { cause: inner }), code ? { code } : {})
}

/** The board keeps an error's message, but only the worker has its stack. */
export function printError(error: unknown, { group, id, attempt }: Job): void {
  const lines = `Job ${id} of ${group} failed on attempt ${attempt}: ${inspect(error)}`.split('\n')
  console.error('%s', lines.map(escapeControls).join('\n'))
}
