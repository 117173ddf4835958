// A board's status as lines for a person, each with the command that helps.
import { formatCount, formatDuration, formatSize } from '../../display/amounts.ts'
import { describeFailure } from '../../display/jobs.ts'
import { shellWord } from '../../files/shell.ts'
import { quote } from '../../proto/errors.ts'
import type { BoardStatus, GroupStatus, JobError, StoreRoom } from '../../proto/status.ts'

export interface Finding {
  /** Stable, for programs. */
  kind: string
  text: string
  command: string
  /** Otherwise it is only good to know. */
  needsAttention: boolean
}

const fullShare = 0.9
/** Fewer failed attempts than this are what retries are for. */
const worryingAttempts = 3
const errorChars = 160

/** A job that has waited or been held for `oldMs` needs attention. */
export function findingsOf(status: BoardStatus, oldMs: number): Finding[] {
  const { groups, lostAgents, openRuns, oldestRun, oldestBatch, heldBack = 0 } = status
  const holder = groups.find(({ holdsBack }) => heldBack > 0 && holdsBack === heldBack)
  const findings = [
    status.importing &&
      trouble('importing', 'An import has not finished, and the board takes no writes.', 'import FILE'),
    status.full && trouble('full', 'The board is full, and refuses new posts.', 'serve --keep-bytes SIZE'),
    ...groups.flatMap((group) => troublesOf(group, oldMs)),
    ...lostAgents.map(({ name, silentMs }) =>
      trouble(
        'lost_agent',
        `The agent ${quote(name)} has been silent for ${formatDuration(silentMs)}.`,
        `slice --source ${shellWord(name)}`,
      ),
    ),
    heldBack > 0 && heldBackBy(holder, heldBack, oldestBatch, oldMs),
    oldestRun &&
      fact(
        'open_runs',
        `${formatCount(openRuns, 'run')} open, the oldest for ${formatDuration(oldestRun.ageMs)}.`,
        `runs ${oldestRun.id}`,
      ),
    ...status.room.map(roomOf),
  ].filter((finding) => !!finding)
  return findings.sort((a, b) => Number(b.needsAttention) - Number(a.needsAttention))
}

function troublesOf(group: GroupStatus, oldMs: number): (Finding | false | undefined)[] {
  const {
    waiting,
    failed,
    retrying,
    unattended,
    paused,
    manual,
    oldestWaiting,
    longestHeld,
    worstRetrying,
    newestFailed,
  } = group
  const [name, word] = [quote(group.name), shellWord(group.name)]
  const waits = `${formatCount(waiting, 'job')} waiting`
  const isQueued = !unattended && !paused && !manual
  return [
    unattended && trouble('no_worker', `${name} has no worker, and ${waits}.`, 'agents'),
    paused && waiting > 0 && trouble('paused', `${name} is paused, with ${waits}.`, `groups resume ${word}`),
    manual &&
      waiting > 0 &&
      fact('for_a_person', `${name} has ${waits} for a person.`, `groups jobs ${word} --state waiting`),
    worstRetrying && {
      ...trouble(
        'retrying',
        `${name} is retrying ${formatCount(retrying, 'job')}. ${errorOf(worstRetrying)}`,
        `groups jobs ${word}`,
      ),
      needsAttention: worstRetrying.attempts >= worryingAttempts,
    },
    failed > 0 &&
      trouble(
        'failed',
        `${name} has ${formatCount(failed, 'failed job')}. ${errorOf(newestFailed)}`.trim(),
        `groups retry ${word}`,
      ),
    isQueued &&
      oldestWaiting &&
      oldestWaiting.ageMs >= oldMs &&
      trouble(
        'old_job',
        `${name} has ${waits}, the oldest for ${formatDuration(oldestWaiting.ageMs)}.`,
        `groups jobs ${word} --state waiting`,
      ),
    longestHeld &&
      longestHeld.ageMs >= oldMs &&
      trouble(
        'long_held',
        `${name} has held job ${longestHeld.job} for ${formatDuration(longestHeld.ageMs)}.`,
        `groups jobs ${word} --state held`,
      ),
  ]
}

/**
 * Any group with unfinished jobs holds retention back. That needs attention only if the group is not getting through
 * them.
 */
function heldBackBy(group: GroupStatus | undefined, count: number, batch: number | undefined, oldMs: number): Finding {
  const text = `Retention keeps ${formatCount(count, 'message')} more than it is to, for`
  if (!group) return fact('retention', `${text} the open batch ${batch}.`, `cancel ${batch}`)
  const { name, waiting, held, unattended, oldestWaiting } = group
  const command = `groups jobs ${shellWord(name)}${waiting > 0 ? ' --state waiting' : held > 0 ? ' --state held' : ''}`
  const needsAttention = unattended || waiting + held === 0 || (oldestWaiting?.ageMs ?? 0) >= oldMs
  return { ...fact('retention', `${text} ${quote(name)}.`, command), needsAttention }
}

function roomOf({ store, freeBytes, totalBytes }: StoreRoom): Finding {
  const share = totalBytes ? 1 - freeBytes / totalBytes : undefined
  const fullness = share === undefined ? '' : ` is ${Math.floor(share * 100)}% full, and`
  const text = `The store for ${store === 'log' ? 'the log' : store}${fullness} has ${formatSize(freeBytes)} left.`
  return { ...fact('room', text, 'serve --keep-bytes SIZE'), needsAttention: (share ?? 0) >= fullShare }
}

/** A command's error often ends with its cause, so it is the end that is kept. */
function errorOf(failure: JobError | undefined): string {
  if (!failure?.error) return ''
  const text = describeFailure(failure.error).replace(/\s+/g, ' ')
  const shown = text.length > errorChars ? `…${text.slice(-errorChars).toWellFormed()}` : text
  return `Job ${failure.job}, after ${formatCount(failure.attempts, 'attempt')}: ${shown}`
}

function trouble(kind: string, text: string, command: string): Finding {
  return { kind, text, command: `slateboard ${command}`, needsAttention: true }
}

function fact(kind: string, text: string, command: string): Finding {
  return { ...trouble(kind, text, command), needsAttention: false }
}
