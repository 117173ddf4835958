// Runs one scenario. The contenders take turns, so that a slow spell of the machine falls on all of them.

import { median } from '../lab/median.ts'
import { Lab } from './lab.ts'
import type { Figures, Measure, Scenario, Target } from './scenario.ts'

export interface Settings {
  rounds: number
  scale: number
  contender?: string[]
  profile?: string
}

export interface Result {
  name: string
  title: string
  rows: Row[]
  verdicts: Verdict[]
}

export interface Row {
  figure: string
  contender: string
  median: number
  samples: number[]
}

export type Verdict = Target & { value: number; met: boolean }

export async function runScenario(name: string, scenario: Scenario, settings: Settings): Promise<Result> {
  const { scale, profile } = settings
  const rounds = scenario.once ? 1 : settings.rounds
  const contenders = Object.keys(scenario.contenders).filter((each) => settings.contender?.includes(each) ?? true)
  const measures = new Map<string, Measure>()
  const taken = new Map(contenders.map((contender): [string, Figures[]] => [contender, []]))
  const lasting: Lab[] = []

  async function measure(contender: string, round: string, scale: number): Promise<Figures> {
    console.error(`${name}: ${contender}, ${round}`)
    const lab = new Lab(`${name}.${contender}.${round}`, scale, profile)
    return measures.get(contender)!(lab).finally(() => lab.close())
  }

  try {
    for (const contender of contenders) {
      lasting.push(new Lab(`${name}.${contender}`, scale, profile))
      measures.set(contender, await scenario.contenders[contender]!(lasting.at(-1)!))
      if (!scenario.once) await measure(contender, 'warm-up', scale / 10)
    }
    for (let round = 0; round < rounds; round++) {
      // Each round starts with another contender.
      for (const turn of contenders.keys()) {
        const contender = contenders[(round + turn) % contenders.length]!
        taken.get(contender)!.push(await measure(contender, `round-${round + 1}`, scale))
      }
    }
  } finally {
    await Promise.all(lasting.map((lab) => lab.close()))
  }
  const rows = rowsOf(taken)
  const isJudged = ({ of, over = of }: Target): boolean => taken.has(of) && taken.has(over)
  const verdicts = scenario.targets.filter(isJudged).map((target) => judge(target, rows))
  return { name, title: scenario.title, rows, verdicts }
}

function rowsOf(taken: Map<string, Figures[]>): Row[] {
  const figures = new Set([...taken.values()].flatMap(([first]) => Object.keys(first!)))
  return [...figures].flatMap((figure) =>
    [...taken].flatMap(([contender, rounds]) => {
      const samples = rounds.flatMap((round) => round[figure] ?? [])
      return samples.length > 0 ? { figure, contender, median: median(samples), samples } : []
    }),
  )
}

function judge(target: Target, rows: Row[]): Verdict {
  const medianOf = (contender: string): number =>
    rows.find((row) => row.figure === target.figure && row.contender === contender)!.median
  const value = medianOf(target.of) / (target.over === undefined ? 1 : medianOf(target.over))
  const met =
    'atLeast' in target ? value >= target.atLeast : 'atMost' in target ? value <= target.atMost : value < target.under
  return { ...target, value, met }
}
