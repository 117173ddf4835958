// A run's totals, as data and as Markdown.

import { median } from '../lab/median.ts'
import { groupBy } from './check/group-by.ts'
import { resultsByJob } from './check/jobs.ts'
import type { Struck } from './nemesis/index.ts'
import type { Run } from './run.ts'
import { targetMs, workSettings } from './settings.ts'
import { printTable } from './table.ts'

export function totalsOf({
  history: { log, writes, readings, verdicts, lots },
  struck,
  violations,
  trimmed,
}: Run): Record<string, number> {
  const outcomes = groupBy(writes, ({ outcome }) => outcome)
  const acknowledged = outcomes.get('ok') ?? []
  return {
    acknowledgedWrites: acknowledged.length,
    failedWrites: outcomes.get('failed')?.length ?? 0,
    unknownWrites: outcomes.get('unknown')?.length ?? 0,
    counterSteps: acknowledged.filter(({ counter }) => counter).length,
    messages: log.length,
    messagesTrimmed: trimmed,
    links: log.filter(({ tags }) => tags[0] === 'large').length,
    deliveries: readings.reduce((sum, { indexes }) => sum + indexes.length, 0),
    jobs: resultsByJob(log).size,
    lots: lots.length,
    cancels: lots.filter(({ isCancelled }) => isCancelled).length,
    cachedResults: log.filter(({ job }) => job?.cachedFrom !== undefined).length,
    timeouts: log.filter(({ work }) => work?.code === 'job_timeout').length,
    answersOnSettling: verdicts.length,
    faults: struck.length,
    lateRecoveries: struck.filter(isLate).length,
    violations: violations.length,
  }
}

/** How many writes ended with each error. It shows whether the faults were felt. */
export function errorsOf({ history }: Run): Record<string, number> {
  return Object.fromEntries([...groupBy(history.writes, ({ code }) => code)].map(([code, all]) => [code, all.length]))
}

export function printRun(run: Run): string {
  const totals = Object.entries(totalsOf(run)).map(([name, count]) => [inWords(name), count])
  const recoveries = [...groupBy(run.struck, ({ fault }) => fault)].sort().map(([fault, all]) => {
    const [service, jobs] = [all.map(({ serviceMs }) => serviceMs), all.map(({ jobsMs }) => jobsMs)]
    return [fault, all.length, median(service), Math.max(...service), median(jobs), Math.max(...jobs)]
  })
  const shown = [...groupBy(run.violations, ({ rule }) => rule).values()].flatMap((ofRule) => ofRule.slice(0, 5))
  return [
    printTable(['Total', 'Count'], totals),
    printTable(['Error', 'Writes'], Object.entries(errorsOf(run))),
    printTable(['Fault', 'Count', 'Service, median ms', 'Most', 'Jobs, median ms', 'Most'], recoveries),
    ...shown.map(({ rule, detail }) => `VIOLATION (${rule}): ${detail}`),
    run.evidence ? `The history and the logs are in ${run.evidence}.` : 'No violation.',
  ].join('\n')
}

export function printStrike(struck: Struck): string {
  const { fault, target, serviceMs, jobsMs, load } = struck
  const late = isLate(struck) ? `, LATE at a load average of ${load}` : ''
  return `${fault} (${target}): service after ${serviceMs} ms, jobs after ${jobsMs} ms${late}`
}

function isLate({ serviceMs, jobsMs }: Struck): boolean {
  return serviceMs > targetMs || jobsMs > targetMs + workSettings.leaseMs
}

function inWords(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
}
