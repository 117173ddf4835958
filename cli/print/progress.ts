// What a command that takes a while tells the person, on stderr: how far it is, and what went wrong.
import type { Agent, Progress, SettledOptions } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { describeCounts, describeJob, ignoreReasonTexts, troubledStates } from '../../display/jobs.ts'
import { quote } from '../../proto/errors.ts'
import { eraseStatus, note, showStatus } from './terminal.ts'

/** For each group and state. One fault can fail a million jobs. */
const mostJobsShown = 10

/** Says where a message came from, in the user's terms. */
type OriginOf = (index: number) => Promise<string | undefined>

/** Shows how far the work is: in lines that change on a terminal, and in new ones now and then in a log. */
export async function withProgress<T>(describe: () => string | string[], work: () => Promise<T>): Promise<T> {
  const lines = (): string[] => [describe()].flat()
  const timer = process.stderr.isTTY
    ? setInterval(() => showStatus(lines()), 100)
    : setInterval(() => lines().forEach(note), 5000)
  try {
    return await work()
  } finally {
    clearInterval(timer)
    eraseStatus()
  }
}

/** `agent.settled`, showing its progress. Each group that has jobs and no member is named once. */
export function showUntilSettled(
  agent: Agent,
  index: number,
  options: SettledOptions = {},
  linesOf?: (progress: Progress) => string[],
): Promise<Progress> {
  let line: string | string[] = 'Waiting for the board'
  const named = new Set<string>()

  function onProgress(progress: Progress): void {
    const { waitingFor, groups, batches = [] } = progress
    const open = batches.filter(({ state }) => state === 'open').map(({ id }) => `batch ${id}`)
    line =
      linesOf?.(progress) ?? `Jobs: ${describeCounts(progress)}. Waiting for ${[...waitingFor, ...open].join(', ')}`
    for (const { name, unattended } of groups) {
      if (!unattended || named.has(name)) continue
      named.add(name)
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
 * Lists what has no result at or below a settled message, each with its cause. Unless that is only ignored inputs,
 * it resolves to the sentence that the command should fail with.
 */
export async function reportFailures(
  agent: Agent,
  index: number,
  progress: Progress,
  originOf?: OriginOf,
): Promise<string | undefined> {
  for (const group of progress.groups) {
    for (const state of troubledStates.filter((one) => group[one] > 0)) {
      let shown = 0
      for await (const job of agent.groups.jobs(group.name, state, { under: index })) {
        const origin = await originOf?.(job.id)
        const name = origin ? `job ${job.id}, of ${origin},` : `job ${job.id}`
        // A command's stderr has its own lines.
        const [first, ...rest] =
          job.error?.code === 'command_failed' ? describeJob(job).split(/\r?\n/) : [describeJob(job)]
        note(`${group.name}: ${name} ${state === 'incomplete' ? 'is ' : ''}${state}: ${first}`)
        for (const line of rest) note(`  | ${line}`)
        if (++shown === mostJobsShown) break
      }
      const more = group[state] - shown
      if (more > 0) note(`${group.name}: ${more} more ${state}. "slateboard groups jobs" lists them all.`)
    }
    if (group.ignored) await reportIgnored(agent, index, group.name, group.ignored, originOf)
  }
  for (const { id, error } of progress.batches ?? []) if (error) note(`Batch ${id} failed: ${error.message}`)
  const troubles = troubledStates
    .filter((state) => progress[state] > 0)
    .map((state) => formatCount(progress[state], state === 'incomplete' ? 'incomplete set' : `${state} job`))
  return troubles.length > 0 ? `Message ${index} has settled with ${troubles.join(' and ')}.` : undefined
}

async function reportIgnored(
  agent: Agent,
  under: number,
  group: string,
  count: number,
  originOf?: OriginOf,
): Promise<void> {
  let shown = 0
  for await (const { index, reason } of agent.groups.ignored(group, { under })) {
    const origin = await originOf?.(index)
    note(`${group}: input ${index}${origin ? `, of ${origin},` : ''} was ignored: ${ignoreReasonTexts[reason]}`)
    if (++shown === mostJobsShown) break
  }
  if (count > shown) note(`${group}: ${count - shown} more ignored. "slateboard groups ignored" lists them all.`)
}
