import { z } from 'zod'
import type { VariableInfo } from '../../agent-sdk/index.ts'
import { wholeNumber } from '../../proto/json/input.ts'
import { variableTypes } from '../../proto/message.ts'
import { noSuchVariable } from '../../proto/variables.ts'
import { excerptOf } from './excerpt.ts'
import { jsonValue } from './json-value.ts'
import { fitList, rooms } from './show.ts'
import { type Call, defineTool } from './tool.ts'

const name = z.string().describe("The variable's name.")
const mostListed = 100

export const variableTools = [
  defineTool({
    name: 'list_variables',
    description: 'List the variables that all agents share, by name, each with its version and the start of its value.',
    effect: 'reads',
    input: z.strictObject({ start: z.string().default('').describe('Leave out the names that sort before this.') }),
    async run({ start }, call) {
      const found = (await call.agent.variables()).filter(({ name }) => name >= start)
      const { shown, ...paging } = await fitList(found, mostListed, {
        show: (variable) => showVariable(variable, rooms.listed, 0, call),
        onward: ({ name }) => ({ start: name }),
      })
      return { variables: shown, ...paging }
    },
  }),

  defineTool({
    name: 'get_variable',
    description: "Get a shared variable's current value, and its version.",
    effect: 'reads',
    input: z.strictObject({ name, offset: wholeNumber.default(0).describe('The byte of a long value to begin at.') }),
    async run({ name, offset }, call) {
      const [found] = await call.agent.variables({ name })
      if (!found) throw noSuchVariable(name)
      return showVariable(found, rooms.part, offset, call)
    },
  }),

  defineTool({
    name: 'set_variable',
    description:
      'Create a shared variable or replace its value, and get its new version. To change a value that you have read, ' +
      'give its version as ifVersion: if another agent got in between, this fails with version_conflict.',
    effect: 'replaces',
    input: z.strictObject({
      name,
      value: jsonValue.nonoptional().describe('Any JSON value.'),
      type: z
        .enum(variableTypes)
        .exclude(['bytes', 'bytes[]', 'array'])
        .optional()
        .describe('Create it with this type, so that it refuses values of any other.'),
      ifVersion: wholeNumber
        .nullish()
        .describe('Only if this is its version, or with null, only if it does not exist.'),
    }),
    run: async ({ name, value, type, ifVersion }, { agent }) => ({
      version: await agent.variable(name, { type }).set(value, { ifVersion }),
    }),
  }),

  defineTool({
    name: 'delete_variable',
    description: 'Delete a shared variable, for all agents. "deleted" is false if there was none.',
    effect: 'replaces',
    input: z.strictObject({ name, ifVersion: wholeNumber.optional().describe('Only if this is its version.') }),
    run: async ({ name, ifVersion }, { agent }) => ({ deleted: await agent.variable(name).delete({ ifVersion }) }),
  }),
]

async function showVariable(
  { value, timeRecv: _, ...facts }: VariableInfo,
  room: number,
  offset: number,
  call: Call,
): Promise<object> {
  const onward = (offset: number): string => `get_variable with ${JSON.stringify({ name: facts.name, offset })}`
  return {
    ...facts,
    value: await excerptOf(value.raw!, { offset, room, onward, isAskedFor: room === rooms.part }, call),
  }
}
