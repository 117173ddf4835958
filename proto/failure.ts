import { limits } from './limits.ts'
import type { Failure } from './work-events.ts'

/** A failure within the limits. Only the outermost error keeps its stack. */
export function boundedFailure(failure: Failure): Failure {
  let innerLeft: number = limits.failureCauses
  const name = (text: string | undefined): string | undefined => text?.slice(0, limits.nameBytes).toWellFormed()

  function bound(one: Failure): Failure {
    const parts = (one.errors ?? []).slice(0, Math.ceil(innerLeft / 2))
    const cause = parts.length < innerLeft ? one.cause : undefined
    innerLeft -= parts.length + (cause ? 1 : 0)
    return {
      message: withoutMiddle(one.message, limits.failureChars),
      code: name(one.code),
      group: name(one.group),
      name: name(one.name),
      cause: cause && bound(cause),
      errors: parts.length > 0 ? parts.map(bound) : undefined,
    }
  }
  return { ...bound(failure), stack: failure.stack && withoutMiddle(failure.stack, limits.stackChars) }
}

/** A Python traceback has its cause in the last line, and a JavaScript one in the first. So both ends are kept. */
export function withoutMiddle(text: string, most: number): string {
  if (text.length <= most) return text.toWellFormed()
  const markOf = (count: number): string => `\n[… ${count} characters left out …]\n`
  const half = Math.floor((most - markOf(text.length).length) / 2)
  return (text.slice(0, half) + markOf(text.length - 2 * half) + text.slice(-half)).toWellFormed()
}
