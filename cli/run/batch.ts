// A run's work: its inputs go in below one post, and its outputs come out from below it.
import type { Agent, PostInput, Progress } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { hasCode, quote } from '../../proto/errors.ts'
import { fileInput } from '../input.ts'
import { describeCounts, hasJobs } from '../print/jobs.ts'
import { messagePrinter } from '../print/messages.ts'
import { reportFailures, showUntilSettled, withProgress } from '../print/progress.ts'
import { note, printJson } from '../print/terminal.ts'
import type { Crew } from './crew.ts'
import type { RunFlags } from './flags.ts'
import type { Plan } from './plan.ts'

/** Throws if a job has failed, once the outputs of the others have been printed. */
export async function runBatch(
  agent: Agent,
  plan: Plan,
  paths: string[],
  crew: Crew,
  flags: RunFlags,
  signal: AbortSignal,
): Promise<void> {
  const batch = await postInputs(agent, plan, paths, signal)

  /** An agent may finish early, but not with work left that only it could do. */
  function onProgress({ groups }: Progress): void {
    const group = groups.find(({ unattended }) => unattended)
    const name = group && crew.vacancy
    if (name)
      throw new Error(`The agent ${quote(name)} has ended, and nobody is left in the group ${quote(group.name)}.`)
  }

  async function inputAbove(job: number): Promise<string | undefined> {
    const filter = { replyingTo: batch, source: agent.name, tags: plan.inputs.tags }
    const [input] = await agent.trace(job, { filter, limit: 1 })
    return (await input?.metadata.json<{ name: string }>())?.name
  }

  const progress = await showUntilSettled(agent, batch, { signal, onProgress, timeoutMs: flags.timeout })

  const printMessages = messagePrinter(flags)
  for (const [i, tag] of plan.outputs.entries()) {
    const filter = { under: batch, tags: [tag], notTags: plan.outputs.slice(0, i) }
    await printMessages(await agent.slice(batch, 0, { filter }))
    if (!(await agent.latest({ under: batch, tags: [tag] }))) note(`No output has the tag ${quote(tag)}.`)
  }
  const failure = await reportFailures(agent, batch, progress, inputAbove)
  if (flags.json) await printJson(JSON.stringify({ batch, ...progress }))
  if (failure) throw new Error(failure)
  // The inputs that were posted after a cancel are no jobs, and so are in no count.
  for (const { work } of await agent.slice(batch, 0, { filter: { kinds: ['work'], replyingTo: batch } })) {
    if (work!.event === 'cancelled') throw new Error(`The batch was cancelled. ${work!.error!.message}`)
  }
  if (paths.length > 0 && !hasJobs(progress)) {
    throw new Error(`No group took the inputs, whose tags are ${JSON.stringify(plan.inputs.tags)}. Check inputs.tags.`)
  }
  const ignored = progress.ignored ? ` ${formatCount(progress.ignored, 'input')} ignored.` : ''
  note(
    `${formatCount(paths.length, 'input')} settled below message ${batch}. Jobs: ${describeCounts(progress)}.${ignored}`,
  )
}

function postInputs(agent: Agent, { inputs }: Plan, paths: string[], signal: AbortSignal): Promise<number> {
  const first = { tags: [...inputs.batch, `total:${paths.length}`] }
  let posted = 0
  async function* posts(): AsyncGenerator<PostInput> {
    for (const name of paths) {
      signal.throwIfAborted()
      yield { tags: inputs.tags, ...(await fileInput(name)), metadata: { name } }
      posted++
    }
  }

  /** A board of format 1 has no batches. */
  async function postPlainly(): Promise<number> {
    const batch = await agent.post(first)
    for await (const post of posts()) await agent.reply(batch, post)
    return batch
  }
  return withProgress(
    () => `Posted ${posted} of ${formatCount(paths.length, 'input')}`,
    () =>
      agent
        .batch(first, posts())
        .catch((error) => (posted === 0 && hasCode(error, 'not_supported') ? postPlainly() : Promise.reject(error))),
  )
}
