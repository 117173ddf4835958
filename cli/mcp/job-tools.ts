// A model as a worker. Nothing renews its lease between two calls, so the default lease is long.
import { randomUUID } from 'node:crypto'
import { z } from 'zod'
import { jsonOf } from '../../agent-sdk/connection/connection.ts'
import { groupRequest } from '../../agent-sdk/work/groups.ts'
import { invalid, quote, SlateboardError } from '../../proto/errors.ts'
import { leaseMsInput, wholeNumber } from '../../proto/json/input.ts'
import type { Claim } from '../../proto/work.ts'
import { rooms, showMessage } from './show.ts'
import { type Call, defineTool } from './tool.ts'
import { postInput, postOf } from './write-tools.ts'

const group = z.string().describe('The name of a work group. A run\'s own is "12/review", as runs gives it.')
const mostInputs = 4

export const jobTools = [
  defineTool({
    name: 'take_job',
    description:
      "Take a work group's next waiting job, or the one that you name, and get its inputs. Nobody else gets it until " +
      'you call answer_job, or the lease ends, which counts as a failed attempt. If none waits, job is null.',
    effect: 'adds',
    input: z.strictObject({ group, job: wholeNumber.optional(), leaseMs: leaseMsInput.default(600_000) }),
    async run({ group, job: named, leaseMs }, call) {
      const { agent } = call
      const request = {
        member: agent.name,
        key: randomUUID(),
        leaseMs,
        job: named ?? (await nextForPerson(group, call)),
      }
      const { claim, jobs } = await tell<Claim>(call, group, 'claim', request)
      if (!jobs[0] && named === undefined) return { job: null }
      if (!jobs[0])
        throw new SlateboardError('not_found', `Job ${named} of ${quote(group)} is not waiting, or cannot start yet.`)
      const { id, attempt, inputs, names } = jobs[0]
      const room = inputs.length === 1 ? rooms.alone : rooms.listed
      const messages: object[] = []
      for (const [i, input] of inputs.slice(0, mostInputs).entries()) {
        messages.push({ as: names?.[i], ...(await showMessage(await agent.read(input), room, call, true)) })
      }
      const cut =
        inputs.length > mostInputs
          ? `It has ${inputs.length} inputs. Call read for the next ones: ${inputs.slice(mostInputs, 1000)}.`
          : undefined
      return { job: id, claim, attempt, inputs: messages, cut }
    },
  }),

  defineTool({
    name: 'answer_job',
    description: 'End a job that you have taken: with a reply, which is its result, with an error, or with neither.',
    effect: 'adds',
    input: z.strictObject({
      group,
      job: wholeNumber,
      claim: wholeNumber.describe('As take_job gave it.'),
      reply: postInput.optional(),
      error: z.string().optional().describe('Why the job cannot be done. It fails, with no further attempt.'),
    }),
    async run({ group, job, claim, reply, error }, call) {
      if (error === undefined)
        return { indexes: await call.agent.groups.complete({ group, job, claim }, reply && postOf(reply)) }
      if (reply) throw invalid('Give a reply or an error, and not both.')
      await tell(call, group, 'fail', { claim, job, error: { message: error }, fatal: true })
      return { failed: true }
    },
  }),
]

/** A manual group hands out a job only by its id. */
async function nextForPerson(group: string, { agent }: Call): Promise<number | undefined> {
  if (!(await agent.groups.describe(group)).manual) return undefined
  for await (const { id, waitsFor } of agent.groups.jobs(group, 'waiting')) {
    if (waitsFor === 'person') return id
    if (waitsFor !== 'delay' && waitsFor !== 'turn') break
  }
  return undefined
}

async function tell<T>({ transport }: Call, group: string, action: string, body: object): Promise<T> {
  return jsonOf<T>(await transport.request(groupRequest(group, action, body)))
}
