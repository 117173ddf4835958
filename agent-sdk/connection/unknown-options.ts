import { messageOf } from '../../proto/errors.ts'
import { checkFields } from '../../proto/names.ts'
import { warn } from '../platform.ts'

const mostWarnings = 100
const warned = new Set<string>()

/**
 * Warns once of an unknown option. It is for methods that ignored one in an earlier release, so a refusal would break
 * callers.
 */
export function warnOfUnknown(options: object | undefined, known: readonly string[], what: string): void {
  try {
    if (options) checkFields(options, known, what)
  } catch (error) {
    const text = `${messageOf(error)} It is ignored.`
    if (warned.has(text) || warned.size >= mostWarnings) return
    warned.add(text)
    warn(text)
  }
}
