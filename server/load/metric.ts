// A metric is data: its name, its help, and its samples as they are now. This turns it into what prom-client prints.
import type { Histogram } from '../base/histogram.ts'

export type Sample<Value> = [labels: Record<string, string>, value: Value]

/** Without a type, one whose name ends in _total is a counter, and any other a gauge. */
export type Metric =
  | [name: string, help: string, samples: number | undefined | Sample<number>[]]
  | [name: string, help: string, samples: Sample<Histogram>[], type: 'histogram']

interface Line {
  metricName?: string
  labels: Record<string, string | number>
  value: number
}

export function printable([name, help, given, type]: Metric): {
  name: string
  help: string
  type: string
  values: Line[]
} {
  const fullName = `slateboard_${name}`
  const samples: Sample<number | Histogram>[] = typeof given === 'number' ? [[{}, given]] : (given ?? [])
  return {
    name: fullName,
    help,
    type: type ?? (name.endsWith('_total') ? 'counter' : 'gauge'),
    values: samples.flatMap(([labels, value]) =>
      typeof value === 'number' ? { labels, value } : linesOf(fullName, labels, value),
    ),
  }
}

function linesOf(name: string, labels: Line['labels'], { bounds, counts, count, sum }: Histogram): Line[] {
  const upTo = (at: number): number => counts.slice(0, at + 1).reduce((a, b) => a + b)
  const bucket = (le: number | string, value: number): Line => ({
    metricName: `${name}_bucket`,
    labels: { le, ...labels },
    value,
  })
  return [
    ...bounds.map((bound, at) => bucket(bound, upTo(at))),
    bucket('+Inf', count),
    { metricName: `${name}_sum`, labels, value: sum },
    { metricName: `${name}_count`, labels, value: count },
  ]
}
