// All that a run records. It is plain data, so it crosses processes and can be saved and checked again.
import type { JobName, Work } from '../proto/work-events.ts'

export interface History {
  /** The log as the observer heard it, ahead of retention. */
  log: Entry[]
  writes: Write[]
  readings: Reading[]
  verdicts: Verdict[]
  /** The batches that were acknowledged, and whether their cancel was too. */
  lots: { id: number; isCancelled: boolean }[]
  /** What each server gave for each counter when all was over. */
  counts: Count[]
  /** What must never happen and needs no analysis, such as a crash, a 500 or `log_lost`. */
  incidents: string[]
}

export interface Entry {
  index: number
  /** Of the whole message, the board's own fields included. */
  digest: number
  time: number
  tags: string[]
  run?: number
  /** Of a part: its lot. */
  parent?: number
  /** Which part of which write this is. */
  id?: string
  /** Of the payload, fetched if it is behind a link. */
  sum?: number
  /** The number that a step of the pipeline gave, or that a counter was set to. */
  value?: number
  job?: JobName
  work?: Pick<Work, 'group' | 'event' | 'jobs' | 'run' | 'batch' | 'claim'> & { code?: string }
  counter?: string
}

/** One call to the SDK. With several parts it is a batch. */
export interface Write {
  writer: string
  /** Counts the writer's calls. */
  number: number
  /** Of each part's payload. A counter's write has one part and no sum. */
  sums: (number | null)[]
  outcome: 'ok' | 'failed' | 'unknown'
  indexes?: number[]
  counter?: string
  /** The error's code. */
  code?: string
}

/** What one subscription or slice gave, in order. */
export interface Reading {
  reader: string
  from: number
  /** It is known to have covered the log up to and with this index. */
  through?: number
  /** Its filter. */
  tag?: string
  indexes: number[]
  digests: number[]
}

/** An answer to whether a task had settled, when the log had the length `asOf`. */
interface Verdict {
  task: number
  settled: boolean
  asOf: number
}

interface Count {
  reader: string
  counter: string
  value: number
}

export function newHistory(): History {
  return { log: [], writes: [], readings: [], verdicts: [], lots: [], counts: [], incidents: [] }
}

export function joinHistories(histories: History[]): History {
  return {
    log: histories.flatMap(({ log }) => log),
    writes: histories.flatMap(({ writes }) => writes),
    readings: histories.flatMap(({ readings }) => readings),
    verdicts: histories.flatMap(({ verdicts }) => verdicts),
    lots: histories.flatMap(({ lots }) => lots),
    counts: histories.flatMap(({ counts }) => counts),
    incidents: histories.flatMap(({ incidents }) => incidents),
  }
}

export function idOf({ writer, number }: Pick<Write, 'writer' | 'number'>, part: number): string {
  return `${writer}/${number}/${part}`
}
