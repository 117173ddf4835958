// `npm run bench`. A missed target is reported; only a lost message or a broken scenario fails the run.
import { execFileSync } from 'node:child_process'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Command, InvalidArgumentError } from 'commander'
import { exitOnSignals } from '../lab/signals.ts'
import { describeMachine } from './machine.ts'
import { printHeading, printResult } from './report.ts'
import { type Result, runScenario, type Settings } from './run.ts'
import { scenarios, sets } from './scenarios/index.ts'

interface Flags extends Settings {
  json?: boolean
}

const list = Object.entries(scenarios).map(
  ([name, { title, contenders }]) => `  ${name.padEnd(19)}${title} (${Object.keys(contenders).join(', ')})`,
)
const setList = Object.entries(sets).map(([name, members]) => `"${name}" stands for ${members.join(', ')}.`)
const program: Command = new Command('npm run bench --')
  .argument('[scenario...]', 'which to run')
  .option('--contender <names>', 'only these, separated by commas', (text) => text.split(','))
  .option('--rounds <count>', 'measurements of each contender', (text) => Math.ceil(positive(text)), 5)
  .option('--scale <factor>', 'multiplies every size and duration', positive, 1)
  .option('--profile <folder>', 'write CPU profiles of the clients and of Slateboard', (path) => resolve(path))
  .option('--json', 'print JSON, with every sample, in place of Markdown')
  .addHelpText('after', `\nScenarios, with their contenders:\n${list.join('\n')}\n\n${setList.join('\n')}`)
  .parse()
const { json, ...settings } = program.opts<Flags>()
const names = choose(program.args, settings.contender)

exitOnSignals()
process.env.PATH += ':/usr/sbin'
const installer = fileURLToPath(new URL('../../scripts/install-tools.sh', import.meta.url))
const peers = ['redis-server', 'nats-server', 'wrk', ...(names.includes('steps') ? ['snakemake'] : [])]
execFileSync('bash', [installer, ...peers], { stdio: 'inherit' })

const machine = describeMachine()
if (!json) console.log(printHeading(machine, settings))
const results: Result[] = []
for (const name of names) {
  try {
    const result = await runScenario(name, scenarios[name]!, settings)
    results.push(result)
    if (!json) console.log(printResult(result))
  } catch (error) {
    console.error(`FAILED: ${name}:`, error)
    process.exitCode = 1
  }
}
if (json) {
  const failed = names.filter((name) => !results.some((result) => result.name === name))
  console.log(JSON.stringify({ machine, rounds: settings.rounds, scale: settings.scale, results, failed }, null, 2))
}

function choose(given: string[], contenders: string[] | undefined): string[] {
  const named = given.flatMap((name) => (Object.hasOwn(sets, name) ? sets[name]! : name))
  const unknown = named.find((name) => !Object.hasOwn(scenarios, name))
  if (unknown !== undefined) program.error(`There is no scenario "${unknown}". --help lists them.`)
  const chosen = named.length > 0 ? [...new Set(named)] : Object.keys(scenarios)
  const has = (name: string, contender: string): boolean => Object.hasOwn(scenarios[name]!.contenders, contender)
  const absent = contenders?.find((contender) => !chosen.some((name) => has(name, contender)))
  if (absent !== undefined) program.error(`No chosen scenario has the contender "${absent}". --help lists them.`)
  return chosen.filter((name) => contenders?.some((contender) => has(name, contender)) ?? true)
}

function positive(text: string): number {
  const value = Number(text)
  if (!(value > 0 && Number.isFinite(value))) throw new InvalidArgumentError('Give a number above 0.')
  return value
}
