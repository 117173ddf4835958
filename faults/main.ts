// `npm run faults`. A late recovery is reported; a violation fails the run.
import { randomInt } from 'node:crypto'
import { Argument, Command, Option } from 'commander'
import { duration, wholeNumber } from '../cli/values.ts'
import { exitOnSignals } from '../lab/signals.ts'
import { messageOf } from '../proto/errors.ts'
import { type FaultName, faults } from './nemesis/index.ts'
import { errorsOf, printRun, printStrike, totalsOf } from './report.ts'
import { runFaults } from './run.ts'
import { backendTimeoutMs, sdkSettings, workSettings } from './settings.ts'
import { type StoreName, stores } from './stores.ts'

interface Flags {
  seed: number
  time: number
  faults?: number
  only?: FaultName[]
  hold: number
  rate: number
  keep?: number
  servers?: number
  together?: number
  s3?: boolean
  upgrade?: boolean
  unsynced?: string
  json?: boolean
}

const names = Object.keys(stores)
const program = new Command('npm run faults --')
  .addArgument(new Argument('[backend...]', 'each gets a run of its own').choices(names).default(names))
  .addOption(new Option('--seed <number>', 'fixes the faults').argParser(wholeNumber(0)).default(randomInt(1e9), 'any'))
  .addOption(new Option('--time <time>', 'how long a run goes on').argParser(duration).default(60_000, '1m'))
  .option('--faults <count>', 'end a run sooner, after this many faults', wholeNumber(1))
  .addOption(new Option('--only <fault...>', 'only these faults').choices(Object.keys(faults)))
  .addOption(new Option('--hold <time>', 'the longest that a fault lasts').argParser(duration).default(3000, '3s'))
  .option('--rate <count>', 'writes a second', wholeNumber(1), 600)
  .option('--keep <count>', 'messages that retention keeps (default: 20 times the rate)', wholeNumber(500))
  .option('--servers <count>', 'servers of the board (default: 2, or 1 on disk)', wholeNumber(1, 8))
  .option('--together <count>', 'the most faults that come at once (default: 1)', wholeNumber(1, 6))
  .option('--s3', 'keep large payloads in a MinIO')
  .option(
    '--unsynced <path>',
    'on volatile-disk, turn off syncing at this path, such as board/log.mdb, to see the loss found',
  )
  .option('--upgrade', 'begin with the release of format 1, and upgrade it under load')
  .option('--json', 'print JSON, with every fault, in place of Markdown')
  .parse()
const { json, time, hold, ...flags } = program.opts<Flags>()

exitOnSignals()
const deadlines = { idleMs: sdkSettings.idleMs, leaseMs: workSettings.leaseMs, backendTimeoutMs }
const results: object[] = []
for (const backend of program.processedArgs[0] as StoreName[]) {
  const { rate, servers = stores[backend].servers, keep = Math.max(1000, 20 * rate) } = flags
  const settings = { ...flags, backend, rate, servers, keep, durationMs: time, holdMs: hold }
  const stated = Object.entries({ seed: flags.seed, servers, rate, keep, ...deadlines })
  const heading = `### ${backend}: ${stated.map((entry) => entry.join(' ')).join(', ')}\n`
  if (json) console.error(heading)
  else console.log(heading)
  const run = await runFaults({
    faults: Number.POSITIVE_INFINITY,
    ...settings,
    onStrike: (struck) => console.error(printStrike(struck)),
  }).catch((error: unknown) => program.error(messageOf(error), { exitCode: 2 }))
  const { struck, violations, evidence } = run
  if (violations.length > 0) process.exitCode = 1
  results.push({
    ...settings,
    ...deadlines,
    totals: totalsOf(run),
    errors: errorsOf(run),
    struck,
    violations: violations.slice(0, 100),
    evidence,
  })
  if (!json) console.log(`\n${printRun(run)}\n`)
}
if (json) console.log(JSON.stringify(results, null, 2))
