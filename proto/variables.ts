// The rules for setting a shared variable.
import { invalid, quote, SlateboardError } from './errors.ts'
import { type Variable, variableTypes } from './message.ts'
import { checkPathName } from './names.ts'
import { linkedHash } from './payload.ts'

export interface Assignment {
  ifVersion?: number
  /** Whether the variable must exist, or must not. */
  ifExists?: boolean
}

export function checkVariable({ name, type, value, deleted }: Variable): void {
  checkPathName(name, "a variable's name")
  if (type && !variableTypes.includes(type)) {
    throw invalid(`Unknown type ${quote(String(type))}. Known: ${variableTypes.join(', ')}.`)
  }
  if (Boolean(deleted) === (value !== undefined)) throw invalid('A variable needs a value, unless it is being deleted.')
  if (value?.link !== undefined && !linkedHash(value.link))
    throw invalid("A variable's value cannot be outside the board.")
}

export function noSuchVariable(name: string): SlateboardError {
  return new SlateboardError('not_found', `There is no variable ${quote(name)}.`)
}
