// `npm run soak`. It fails unless the server's heap, handles and timers level off.
import { randomInt } from 'node:crypto'
import { Command, Option } from 'commander'
import { duration, wholeNumber } from '../../cli/values.ts'
import { exitOnSignals } from '../../lab/signals.ts'
import { printTable } from '../table.ts'
import { runSoak } from './run.ts'
import { trendsOf } from './trends.ts'

const { seed, time, json } = new Command('npm run soak --')
  .addOption(new Option('--seed <number>', 'fixes the visits').argParser(wholeNumber(0)).default(randomInt(1e9), 'any'))
  .addOption(new Option('--time <time>', 'how long it goes on').argParser(duration).default(1_200_000, '20m'))
  .option('--json', 'print JSON, with every sample, in place of Markdown')
  .parse()
  .opts<{ seed: number; time: number; json?: boolean }>()

exitOnSignals()
console.error(`Soaking for ${time / 1000} s, with seed ${seed}`)
const soak = await runSoak(seed, time, (sample) => console.error(JSON.stringify(sample)))
const trends = trendsOf(soak.samples)
if (soak.incidents.length > 0 || trends.some(({ isLevel }) => !isLevel)) process.exitCode = 1

if (json) {
  console.log(JSON.stringify({ seed, durationMs: time, ...soak, trends }, null, 2))
} else {
  const rows = trends.map(({ name, quarters, isLevel }) => [name, ...quarters, isLevel ? 'yes' : '**no**'])
  console.log(`${soak.visits} clients came and went. Of ${soak.len} messages, ${soak.first} were trimmed.\n`)
  console.log(printTable(['Median of', 'Quarter 1', '2', '3', '4', 'Levels off'], rows))
  for (const incident of soak.incidents.slice(0, 20)) console.log(`FAILED: ${incident}`)
}
