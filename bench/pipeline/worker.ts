// A program: the worker process of the pipeline scenario.
import { loadSystem, type SystemName } from './load.ts'

const [name, url, concurrency] = process.argv.slice(2)
await (await loadSystem(name as SystemName)).work(url!, Number(concurrency))
// A profile is written only at an exit.
process.once('SIGTERM', () => process.exit())
console.log('ready')
