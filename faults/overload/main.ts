// `npm run overload`.
import { exitOnSignals } from '../../lab/signals.ts'
import { loads } from './loads.ts'
import { runOverload } from './run.ts'

exitOnSignals()
console.log('| Load | Alone | Many at once | Peak memory so far, MB |\n|---|---|---|--:|')
for await (const { name, alone, together, peakMegabytes, violations } of runOverload(Object.keys(loads), 2000)) {
  const endings = Object.entries(together).map(([ending, count]) => `${count} × ${ending}`)
  console.log(`| ${name} | ${alone} | ${endings.join(', ')} | ${peakMegabytes} |`)
  for (const violation of violations) console.error(`${name}: ${violation}`)
  if (violations.length > 0) process.exitCode = 1
}
