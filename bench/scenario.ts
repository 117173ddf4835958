import type { Lab } from './lab.ts'

export interface Scenario {
  title: string
  contenders: Record<string, Contender>
  targets: Target[]
  /** For a very long run, or one that measures a size and not a time: it has one round, and no warm-up. */
  once?: boolean
}

/** Sets up what lasts over all rounds, in a lab that does too. */
export type Contender = (lab: Lab) => Promise<Measure>

/** One measurement, in a lab of its own. */
export type Measure = (lab: Lab) => Promise<Figures>

/** Each value under a name that holds its unit, such as `writes/s`. */
export type Figures = Record<string, number>

/** A bound on a contender's median, or with `over` on its ratio to another's. */
export type Target = { figure: string; of: string; over?: string } & (
  | { atLeast: number }
  | { atMost: number }
  | { under: number }
)

/** A contender that carries nothing from one round to the next. */
export function fresh(measure: Measure): Contender {
  return async () => measure
}
