import { z } from 'zod'
import type { RunInfo } from '../../agent-sdk/index.ts'
import { describeCounts } from '../../display/jobs.ts'
import { verdictOf } from '../../display/verdict.ts'
import { type Making, Provenance } from '../../inspect/provenance.ts'
import { wholeNumber } from '../../proto/json/input.ts'
import { fitList } from './show.ts'
import { short, showWork } from './show-work.ts'
import { defineTool } from './tool.ts'

const mostListed = 20
const mostParents = 5

export const runTools = [
  defineTool({
    name: 'runs',
    description:
      'List the runs, newest first, and how each stands. With id, get that run with its steps and the causes of its ' +
      'failures. For its results, search with run.',
    effect: 'reads',
    input: z.strictObject({
      id: wholeNumber.optional(),
      start: wholeNumber.optional().describe('Where to go on, as an answer that was cut says.'),
    }),
    async run({ id, start }, { agent }) {
      if (id !== undefined) {
        const run = await agent.runs.describe(id)
        return { ...factsOf(run), ...(await showWork(agent, run, { run: id })) }
      }
      const { shown, ...paging } = await fitList(await agent.runs.list({ start, limit: mostListed + 1 }), mostListed, {
        show: async (run) => ({ ...factsOf(run), summary: verdictOf(run).text, jobs: describeCounts(run) }),
        onward: (run) => ({ start: run.id }),
      })
      return { runs: shown, ...paging }
    },
  }),

  defineTool({
    name: 'cancel',
    description: 'Cancel the work at or below a message, or a whole run by its id. This cannot be undone.',
    effect: 'replaces',
    input: z.strictObject({ index: wholeNumber, reason: z.string().optional() }),
    async run({ index, reason }, { agent }) {
      const { cancelled, run } = await agent.cancel(index, { reason })
      return { cancelled, run }
    },
  }),

  defineTool({
    name: 'why',
    description:
      'Tell how a result was made: by which step, version, command and parameters, whether it came from the cache, ' +
      'and the same for what it was made from, nearest first.',
    effect: 'reads',
    input: z.strictObject({
      index: wholeNumber,
      skip: wholeNumber.optional().describe('Leaves out the nearest so many.'),
    }),
    async run({ index, skip = 0 }, { agent }) {
      const provenance = new Provenance(agent)
      const found = new Set([(await agent.read(index)).index])
      const makings: Making[] = []
      for (const at of found) {
        if (makings.length > skip + mostListed) break
        makings.push(await provenance.of(at))
        for (const parent of makings.at(-1)!.parents.slice(0, mostParents)) found.add(parent)
      }
      const { shown, ...paging } = await fitList(makings.slice(skip), mostListed, {
        show: async ({ parents, tags, name, command, attributes, ...facts }) => ({
          ...facts,
          ...{ tags: tags?.slice(0, 8), name: name && short(name), command: command && short(command) },
          attributes: attributes && short(attributes),
          parents: parents.slice(0, mostParents),
          moreParents: Math.max(0, parents.length - mostParents) || undefined,
        }),
        onward: (making) => ({ skip: makings.indexOf(making) }),
      })
      return { messages: shown, ...paging }
    },
  }),
]

function factsOf({ id, state, source, tags, start, end, reason }: RunInfo): object {
  return { id, state, source, tags: tags.slice(0, 8), start, end, reason: reason && short(reason) }
}
