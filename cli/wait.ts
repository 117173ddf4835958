// What `post --wait` does once the post is on the board.
import type { Agent, Filter } from '../agent-sdk/index.ts'
import { describeCounts, hasJobs } from '../display/jobs.ts'
import { SlateboardError } from '../proto/errors.ts'
import { type ClientFlags, reportOutages } from './client.ts'
import { reportFailures, showUntilSettled } from './print/progress.ts'
import { note, printJson } from './print/terminal.ts'

/** Rejects unless there was work at or below the post, and all of it was done. */
export async function waitForWork(
  agent: Agent,
  index: number,
  flags: ClientFlags & { timeout?: number },
): Promise<void> {
  void reportOutages(agent)
  const progress = await showUntilSettled(agent, index, { timeoutMs: flags.timeout })
  if (flags.json) await printJson(JSON.stringify(progress))
  const trouble = await reportFailures(agent, index, progress)
  if (trouble) throw new SlateboardError('job_failed', trouble)
  if (!hasJobs(progress) && !(await isInputOfSet(agent, index))) {
    const { run } = await agent.read(index)
    const state = run === undefined ? 'open' : (await agent.runs.describe(run)).state
    const advice =
      state === 'open'
        ? 'Check its tags and parents, and that its workers have been started.'
        : `Its run, ${run}, is ${state}.`
    throw new SlateboardError('no_group', `No group took message ${index}. ${advice}`)
  }
  if (!flags.json) note(progress.done > 0 ? `Settled: ${describeCounts(progress)}.` : 'Settled.')
}

/** A set that is done counts only under its `per` message, so the progress of one of its inputs does not show it. */
async function isInputOfSet(agent: Agent, index: number): Promise<boolean> {
  const matches = async (filter: Filter): Promise<boolean> =>
    (await agent.slice(index, index + 1, { filter })).length > 0
  for (const { join, gather } of await agent.groups.list()) {
    const inputs = gather ? [{ ...gather.input, per: undefined }] : Object.values(join?.inputs ?? {})
    for (const { per = (join ?? gather)!.per, ...input } of inputs) {
      if ((await matches(input)) && (await agent.trace(index, { filter: per, limit: 1 })).length > 0) return true
    }
  }
  return false
}
