import { median } from '../lab/median.ts'

export async function elapsedMs(action: () => Promise<unknown>): Promise<number> {
  const start = performance.now()
  await action()
  return performance.now() - start
}

/** Runs `step` for `count` numbers in turn, after as many again to warm up, and gives the median of what it returns. */
export async function warmMedian(count: number, step: (number: number) => Promise<number>): Promise<number> {
  const samples: number[] = []
  for (let number = 0; number < 2 * count; number++) samples.push(await step(number))
  return median(samples.slice(count))
}
