// The checker: a pure function of the history. Each rule yields a sentence for each violation that it finds.

import type { History } from '../history.ts'
import { checkCounters } from './counters.ts'
import { checkJobs, checkSettling } from './jobs.ts'
import { checkBatches, checkCache, checkCancels, checkGathers, checkOutcomes, checkRuns } from './lots.ts'
import { checkLog, checkReadings } from './readings.ts'
import { checkDelays, checkLimits, checkSerial, checkTimeouts } from './scheduling.ts'
import { checkOrder, checkWrites } from './writes.ts'

export interface Violation {
  rule: keyof typeof rules
  detail: string
}

const rules = {
  incidents: (history) => new Set(history.incidents),
  log: checkLog,
  writes: checkWrites,
  order: checkOrder,
  readings: checkReadings,
  jobs: checkJobs,
  settling: checkSettling,
  counters: checkCounters,
  outcomes: checkOutcomes,
  runs: checkRuns,
  cancels: checkCancels,
  batches: checkBatches,
  gathers: checkGathers,
  cache: checkCache,
  delays: checkDelays,
  timeouts: checkTimeouts,
  serial: checkSerial,
  limits: checkLimits,
} satisfies Record<string, (history: History) => Iterable<string>>

export function check(history: History): Violation[] {
  const names = Object.keys(rules) as Violation['rule'][]
  return names.flatMap((rule) => Array.from(rules[rule](history), (detail) => ({ rule, detail })))
}
