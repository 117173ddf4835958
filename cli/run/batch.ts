// A run's work: its inputs go in as one batch, and its outputs come out from below it.
import type { Agent, PostInput, Progress } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { describeCounts, hasJobs } from '../../display/jobs.ts'
import { shellWord } from '../../files/shell.ts'
import { hasCode, quote } from '../../proto/errors.ts'
import { fileInput } from '../input.ts'
import { reportFailures, showUntilSettled, withProgress } from '../print/progress.ts'
import { note, printJson } from '../print/terminal.ts'
import type { Execution } from './execution.ts'
import { readLineage } from './lineage.ts'
import { manifestName } from './manifest.ts'
import { findOutputs, printOutputs, warnOfAbsentTags, warnOfLoss } from './outputs.ts'
import type { RunAgents } from './run-agents.ts'
import { StepProgress } from './step-progress.ts'

/** Resolves to the index of the batch. */
export function postInputs(agent: Agent, { plan, inputs, run }: Execution): Promise<number> {
  const first = { tags: [...plan.inputs.batch, `total:${inputs.length}`] }
  let posted = 0
  async function* posts(): AsyncGenerator<PostInput> {
    for (const { path, name } of inputs) {
      run.signal.throwIfAborted()
      // A step's inputs are in its cache key, so their names must not depend on where the files are.
      yield {
        tags: plan.inputs.tags,
        ...(await fileInput(path)),
        metadata: { name: plan.steps.length > 0 ? name : path },
      }
      posted++
    }
  }

  /** A board of format 1 has no batches. */
  async function postPlainly(error: unknown): Promise<number> {
    if (posted > 0 || !hasCode(error, 'not_supported')) throw error
    const batch = await agent.post(first)
    for await (const post of posts()) await agent.reply(batch, post)
    return batch
  }
  return withProgress(
    () => `Posted ${posted} of ${formatCount(inputs.length, 'input')}`,
    () => agent.batch(first, posts()).catch(postPlainly),
  )
}

/** Throws if a job has failed, once the outputs of the others have been given. */
export async function finishBatch(
  agent: Agent,
  batch: number,
  runAgents: RunAgents,
  execution: Execution,
): Promise<void> {
  const { plan, inputs, flags, out } = execution
  const steps = plan.steps.length > 0 ? new StepProgress(plan, inputs.length) : undefined
  const progress = await watch(agent, batch, runAgents, execution, steps)
  const lineage = await readLineage(agent, batch, inputs)
  const outputs = await findOutputs(agent, plan, batch, lineage)
  const { done, cached, failed, expired, incomplete, ignored } = progress
  const facts = { plan: plan.file.path, batch, jobs: { done, cached, failed, expired, incomplete, ignored } }
  // A typo in `outputs` must not empty the folder.
  const isTypo =
    outputs.length === 0 && steps && plan.outputs.every((tag) => !plan.steps.some(({ gives }) => gives.includes(tag)))
  const saved = isTypo ? undefined : await out?.save(outputs, facts, steps !== undefined)
  if (!out || flags.json) await printOutputs(outputs, flags.json)

  const failure = await reportFailures(agent, batch, progress, async (index) => lineage.origins.get(index)?.path)
  for (const line of steps?.summary(progress, lineage) ?? []) note(line)
  warnOfAbsentTags(plan, lineage)
  if (out && isTypo) note(`There are no results. Those of the last run are still in ${JSON.stringify(out.path)}.`)
  else if (out) note(`${formatCount(saved!, 'result')} in ${JSON.stringify(out.path)}, listed in its ${manifestName}.`)
  else if (execution.isBoardTemporary) warnOfLoss(outputs, flags.json)
  else if (steps) note(`${formatCount(outputs.length, 'result')} on the board. --out FOLDER writes them as files.`)
  if (flags.json) await printJson(JSON.stringify({ batch, ...progress }))
  if (failure) throw new Error(failure)

  // Inputs that are posted after a cancel never become jobs, so the counts may not show the cancel. The log does.
  for (const { work } of await agent.slice(batch, 0, { filter: { kinds: ['work'], replyingTo: batch } })) {
    if (work!.event === 'cancelled') throw new Error(`The batch was cancelled. ${work!.error!.message}`)
  }
  if (inputs.length > 0 && !hasJobs(progress)) {
    throw new Error(`No group took the inputs, whose tags are ${JSON.stringify(plan.inputs.tags)}. Check inputs.tags.`)
  }
  const rest = ignored ? ` ${formatCount(ignored, 'input')} ignored.` : ''
  note(
    `${formatCount(inputs.length, 'input')} settled below message ${batch}. Jobs: ${describeCounts(progress)}.${rest}`,
  )
}

async function watch(
  agent: Agent,
  batch: number,
  runAgents: RunAgents,
  execution: Execution,
  steps: StepProgress | undefined,
): Promise<Progress> {
  const manual = new Set(execution.plan.steps.filter(({ definition }) => definition.manual).map(({ name }) => name))
  const { value: status } = await agent.status().next()

  function onProgress({ groups }: Progress): void {
    for (const { name } of groups.filter(({ name, waiting }) => waiting > 0 && manual.delete(name))) {
      const [group, url] = [shellWord(name), `--url ${shellWord(status.url)}`]
      note(
        `The step ${quote(name)} waits for a person. To list its jobs: slateboard groups jobs ${group} --state waiting ${url}`,
      )
      const gives = execution.plan.steps
        .find((step) => step.name === name)!
        .gives.map((tag) => `--tag ${shellWord(tag)}`)
      note(`To answer one: slateboard groups answer ${group} JOB TEXT ${gives.join(' ')} ${url}`)
    }
    // An agent may finish early, but not with work left that only it could do.
    const group = groups.find(({ unattended }) => unattended)
    const name = group && runAgents.withNoReplicaLeft
    if (name)
      throw new Error(`The agent ${quote(name)} has ended, and nobody is left in the group ${quote(group.name)}.`)
  }
  const options = { signal: execution.run.signal, onProgress, timeoutMs: execution.flags.timeout }
  return showUntilSettled(agent, batch, options, steps && ((progress) => steps.lines(progress)))
}
