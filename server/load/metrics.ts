// The metrics for Prometheus. The write path only adds to plain numbers, and a scrape does the rest.
import type { Blackboard } from '../board/blackboard.ts'
import type { Load } from './load.ts'
import { createRegistry } from './registry.ts'

/** How many commit times are kept for the first scrape. Until then there is no histogram to put them in. */
const earlyCommits = 10_000

/** Starts counting, and gives the function that scrapes. prom-client is loaded only if that is ever called. */
export function startMetrics(board: Blackboard, load: Load): () => Promise<string> {
  const commits = { messages: 0, early: [] as number[], observe: undefined as ((seconds: number) => void) | undefined }
  board.onCommit((messages, tookMs) => {
    commits.messages += messages
    if (commits.observe) commits.observe(tookMs / 1000)
    else if (commits.early.length < earlyCommits) commits.early.push(tookMs / 1000)
  })

  function start(): () => Promise<string> {
    const { scrape, observeCommit } = createRegistry(board, load, () => commits.messages)
    for (const seconds of commits.early.splice(0)) observeCommit(seconds)
    commits.observe = observeCommit
    return scrape
  }

  let scrape: (() => Promise<string>) | undefined
  return async () => {
    scrape ??= start()
    return scrape()
  }
}
