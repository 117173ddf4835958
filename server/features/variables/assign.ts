// Setting a shared variable. A write does it, and its message's index is the version.
import { quote, SlateboardError } from '../../../proto/errors.ts'
import { checkLimit, limits } from '../../../proto/limits.ts'
import type { Message, Variable, VariableType } from '../../../proto/message.ts'
import { type Assignment, noSuchVariable } from '../../../proto/variables.ts'
import type { Draft } from '../../log/draft.ts'
import { lookupKey } from '../../log/lookup-keys.ts'
import type { Variables } from './state.ts'

/** Checks the conditions and the type, and returns the message with the variable's type in it. */
export function assign(
  variables: Variables,
  draft: Draft,
  message: Message,
  assignment: Assignment,
  typesOfValue: () => VariableType[],
): Message {
  const given = message.variable!
  const { name, deleted } = given
  const current = currentOf(variables, draft, name)
  const { ifVersion, ifExists } = assignment
  if (
    (ifVersion !== undefined && ifVersion !== current?.version) ||
    (ifExists !== undefined && ifExists !== Boolean(current))
  ) {
    const state = current ? `is at version ${current.version}` : 'does not exist'
    throw new SlateboardError('version_conflict', `The variable ${quote(name)} ${state}. Read it, and decide again.`)
  }
  if (deleted && !current) throw noSuchVariable(name)
  if (!deleted) checkRoom(variables, given, current === undefined)

  const type = current ? current.type : given.type
  if (given.type && given.type !== type) {
    throw new SlateboardError(
      'wrong_type',
      `The variable ${quote(name)} has ${type ? `type ${type}` : 'no type'}, not ${given.type}. Delete it to change that.`,
    )
  }
  const types = type && !deleted ? typesOfValue() : undefined
  if (types && !types.includes(type as VariableType)) {
    const actual = types[0] ?? `not valid ${given.value!.type}`
    throw new SlateboardError(
      'wrong_type',
      `The variable ${quote(name)} has type ${type}, and this value is ${actual}.`,
    )
  }
  return type === given.type ? message : { ...message, variable: { ...given, type } }
}

function currentOf(
  variables: Variables,
  draft: Draft,
  name: string,
): { version: number; type: Variable['type'] } | undefined {
  const drafted = draft.keys.get(lookupKey.variable(name))?.at(-1)
  const { index, message } =
    drafted === undefined
      ? (variables.get(name) ?? {})
      : { index: drafted, message: draft.messages[drafted - draft.first] }
  return message && !message.variable!.deleted ? { version: index!, type: message.variable!.type } : undefined
}

function checkRoom(variables: Variables, { name, value }: Variable, isNew: boolean): void {
  if (isNew) checkLimit(variables.size + 1, limits.variables, 'variables')
  const growth = (value!.bytes?.length ?? 0) - (variables.get(name)?.bytes.length ?? 0)
  if (growth > 0) checkLimit(variables.bytes + growth, limits.variableBytes, 'bytes in all variables')
}
