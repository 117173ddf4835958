// A handler's error on its way to the board, and from there to whoever asked.
import { hasCode, messageOf, quote, SlateboardError } from '../../proto/errors.ts'
import { boundedFailure } from '../../proto/failure.ts'
import { limits } from '../../proto/limits.ts'
import { checkFields, checkWholeNumber } from '../../proto/names.ts'
import type { Failure, Report } from '../../proto/work-events.ts'
import { describeValue, printLines } from '../platform.ts'

/** A group's handler failed for good. `cause` is the handler's error, with its own causes. */
export class JobError extends SlateboardError {
  readonly group: string

  constructor(group: string, message: string, cause?: Error) {
    super('job_failed', message, { cause })
    this.group = group
  }
}

/** Thrown by a handler, it fails the job with no further attempt. */
export class FatalError extends Error {
  override readonly name = 'FatalError'
}

/** Thrown by a handler, it gives the job back at no cost in attempts. With `pauseGroup`, no other job starts meanwhile. */
export class RetryLater extends Error {
  override readonly name = 'RetryLater'
  readonly afterMs: number
  readonly pauseGroup: boolean

  constructor(options: { afterMs: number; pauseGroup?: boolean }) {
    checkFields(options, ['afterMs', 'pauseGroup'], 'the options of RetryLater')
    const { pauseGroup = false } = options
    const afterMs = typeof options.afterMs === 'number' ? Math.ceil(options.afterMs) : options.afterMs
    checkWholeNumber(afterMs, 'afterMs')
    super(`Try again after ${afterMs} ms.`)
    this.afterMs = afterMs
    this.pauseGroup = Boolean(pauseGroup)
  }
}

/** `isPlain` leaves out what a server of format 1 would refuse. */
export function failureOf(thrown: unknown, isPlain = false): Failure {
  // Errors can have themselves as causes.
  let left = 4 * limits.failureCauses
  function describe(error: unknown): Failure {
    if (!(error instanceof Error)) return { message: textOf(error) }
    const { code, cause, stack, errors } = error as Error & { code?: unknown; errors?: unknown }
    const parts: unknown[] = error instanceof AggregateError && Array.isArray(errors) ? errors : []
    const inner = (one: unknown): Failure[] => (one !== undefined && left-- > 0 ? [describe(one)] : [])
    return {
      message: textOf(error),
      code: typeof code === 'string' ? code : undefined,
      group: error instanceof JobError ? error.group : undefined,
      name: error.name === 'Error' ? error.constructor.name : String(error.name),
      stack: typeof stack === 'string' ? stack : undefined,
      errors: parts.slice(0, limits.failureCauses).flatMap(inner),
      cause: inner(cause)[0],
    }
  }
  const failure = boundedFailure(describe(thrown))
  return isPlain ? plain(failure) : failure
}

function plain({ message, code, group, cause }: Failure): Failure {
  return { message, code, group, cause: cause && plain(cause) }
}

/** Anything can be thrown, and not all of it has a message or can be made a string. */
export function textOf(thrown: unknown): string {
  const text: unknown = thrown instanceof Error ? messageOf(thrown) || thrown.name : thrown
  return typeof text === 'string' ? text : describeValue(text, true)
}

export function jobErrorOf(group: string, failure: Failure): JobError {
  return new JobError(group, `The group ${quote(group)} failed: ${failure.message}`, errorOf(failure))
}

function errorOf({ message, code, group, cause, name, errors = [] }: Failure): Error {
  const inner = cause && errorOf(cause)
  if (group) return new JobError(group, message, inner)
  const options = inner && { cause: inner }
  const error =
    errors.length > 0 ? new AggregateError(errors.map(errorOf), message, options) : new Error(message, options)
  if (name) Object.defineProperty(error, 'name', { value: name, writable: true, configurable: true })
  return Object.assign(error, code ? { code } : {})
}

/** Why a worker no longer has a job, from the board's record of that, if there is one. */
export function lossOf(job: number, failure?: Failure): SlateboardError {
  const code = failure?.code === 'job_timeout' || failure?.code === 'cancelled' ? failure.code : 'stale_claim'
  return new SlateboardError(code, `Job ${job} has been taken from this worker. ${failure?.message ?? ''}`.trim())
}

export function printError(error: unknown, { group, id, attempt }: Report): void {
  const saysItAll = hasCode(error, 'stale_claim', 'job_timeout', 'cancelled', 'invalid_payload')
  printLines(`Job ${id} of ${group} failed on attempt ${attempt}: ${saysItAll ? error.message : describeValue(error)}`)
}
