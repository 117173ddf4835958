// What a command that takes a while tells the person, on stderr: how far it is, and what went wrong.
import type { Agent, Progress, SettledOptions } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { escapeControls } from '../../display/escape.ts'
import { quote } from '../../proto/errors.ts'
import { describeCounts, describeJob, troubledStates } from './jobs.ts'
import { note } from './terminal.ts'
import { cut } from './width.ts'

const { stderr } = process
const clearLine = '\r\x1b[K'
/** For each group and state. One fault can fail a million jobs. */
const mostJobsShown = 10

/** Shows how far the work is: in one line that changes on a terminal, and a line now and then in a log. */
export async function withProgress<T>(describe: () => string, work: () => Promise<T>): Promise<T> {
  const timer = stderr.isTTY
    ? setInterval(() => stderr.write(clearLine + cut(escapeControls(describe()), (stderr.columns || 80) - 1)), 100)
    : setInterval(() => note(describe()), 5000)
  try {
    return await work()
  } finally {
    clearInterval(timer)
    if (stderr.isTTY) stderr.write(clearLine)
  }
}

/** `agent.settled`, with its progress on show. Each group that it waits for in vain is named once. */
export function showUntilSettled(agent: Agent, index: number, options: SettledOptions = {}): Promise<Progress> {
  let line = 'Waiting for the board'
  const named = new Set<string>()

  function onProgress(progress: Progress): void {
    const { waitingFor, groups } = progress
    line = `Jobs: ${describeCounts(progress)}. Waiting for ${waitingFor.join(', ')}`
    for (const { name, unattended } of groups) {
      if (!unattended || named.has(name)) continue
      named.add(name)
      if (stderr.isTTY) stderr.write(clearLine)
      note(`Waiting for the group ${quote(name)}, which has no member. Start one of its workers.`)
    }
    options.onProgress?.(progress)
  }
  return withProgress(
    () => line,
    () => agent.settled(index, { ...options, onProgress }),
  )
}

/**
 * Lists the failed, expired and incomplete jobs at or below a settled message, each with its cause.
 * If there are any, it resolves to the sentence that the command should fail with.
 * `originOf` says where a job came from, in the user's terms.
 */
export async function reportFailures(
  agent: Agent,
  index: number,
  progress: Progress,
  originOf?: (job: number) => Promise<string | undefined>,
): Promise<string | undefined> {
  for (const group of progress.groups) {
    for (const state of troubledStates.filter((one) => group[one] > 0)) {
      let shown = 0
      for await (const job of agent.groups.jobs(group.name, state, { under: index })) {
        const origin = await originOf?.(job.id)
        const name = origin ? `job ${job.id}, of ${origin},` : `job ${job.id}`
        note(`${group.name}: ${name} ${state === 'incomplete' ? 'is ' : ''}${state}: ${describeJob(job)}`)
        if (++shown === mostJobsShown) break
      }
      const more = group[state] - shown
      if (more > 0) note(`${group.name}: ${more} more ${state}. "slateboard groups jobs" lists them all.`)
    }
  }
  const troubles = troubledStates
    .filter((state) => progress[state] > 0)
    .map((state) => formatCount(progress[state], state === 'incomplete' ? 'incomplete set' : `${state} job`))
  return troubles.length > 0 ? `Message ${index} has settled with ${troubles.join(' and ')}.` : undefined
}
