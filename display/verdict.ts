// How a run, or the work below a message, stands: one line that a person can act on.
import { splitFullName } from '../proto/group-names.ts'
import type { RunInfo } from '../proto/runs.ts'
import type { GroupProgress, Progress } from '../proto/work.ts'
import { formatCount } from './amounts.ts'

export interface Verdict {
  text: string
  tone: 'good' | 'busy' | 'warn' | 'bad'
}

const mostNamed = 3

export function verdictOf(progress: Progress & Partial<Pick<RunInfo, 'state'>>): Verdict {
  const { state, settled, held, failed, cancelled = 0 } = progress
  if (state === 'cancelled') return { text: 'Cancelled', tone: 'warn' }
  const losses = lossesOf(progress)
  if (settled) {
    const end = state === 'open' ? 'Open and idle' : 'Finished'
    const tone = failed > cancelled ? 'bad' : losses ? 'warn' : 'good'
    return { text: losses ? `${end}, with ${losses}` : end, tone }
  }
  const named = (test: (group: GroupProgress) => unknown): string =>
    listed(progress.groups.filter((group) => group.waiting > 0 && test(group)).map(({ name }) => name))
  const [vacant, paused, manual] = [
    named((one) => one.unattended),
    named((one) => one.paused),
    named((one) => one.manual),
  ]
  const obstacle = vacant
    ? `${held === 0 ? 'Nobody is working: there is' : 'There is'} no worker for ${vacant}`
    : paused
      ? `Paused at ${paused}`
      : manual && `Waiting for a person at ${manual}`
  const work = progress.waitingFor.length > 0 ? `At work in ${listed(progress.waitingFor)}` : 'Taking its inputs'
  return { text: (obstacle || work) + (losses && `, with ${losses} so far`), tone: obstacle ? 'warn' : 'busy' }
}

function lossesOf({ failed, cancelled = 0, expired, skipped = 0, incomplete, ignored = 0, settled }: Progress): string {
  const losses: [number, string][] = [
    [failed - cancelled, 'failure'],
    [cancelled, 'cancelled job'],
    [expired - skipped, 'expired job'],
    [settled ? incomplete : 0, 'incomplete set'],
    [ignored, 'ignored input'],
  ]
  return losses.flatMap(([count, noun]) => (count > 0 ? formatCount(count, noun) : [])).join(' and ')
}

function listed(fullNames: string[]): string {
  const names = fullNames.slice(0, mostNamed).map((name) => splitFullName(name).group)
  return names.join(', ') + (fullNames.length > mostNamed ? ` and ${fullNames.length - mostNamed} more` : '')
}
