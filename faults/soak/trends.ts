import { median } from '../../lab/median.ts'
import type { Holdings } from '../inside-server.ts'

export interface Trend {
  name: keyof Holdings
  /** The median of each quarter of the samples. */
  quarters: number[]
  isLevel: boolean
}

/** Counts are small, and move with the clients that happen to be there. */
const noise: Holdings = { heapBytes: 0, handles: 4, timers: 4 }

/** A figure levels off if its last quarter is within a twentieth of its second. The first is for warming up. */
export function trendsOf(samples: Holdings[]): Trend[] {
  return (Object.keys(noise) as (keyof Holdings)[]).map((name) => {
    const values = samples.map((sample) => sample[name])
    const edge = (quarter: number): number => Math.round((values.length * quarter) / 4)
    const quarters = [0, 1, 2, 3].map((quarter) => median(values.slice(edge(quarter), edge(quarter + 1))))
    return { name, quarters, isLevel: quarters[3]! <= quarters[1]! * 1.05 + noise[name] }
  })
}
