// Compares the built package in the current folder with its record in surface/, and records additions.
// With --check it writes nothing, and additions fail too.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { compare, linesOf } from './compare.js'
import { readSurface } from './read.js'

const { check } = parseArgs({ options: { check: { type: 'boolean' } } }).values
const surface = await readSurface(process.cwd())
const fileOf = (name) => `surface/${name}.txt`

const recordedNames = existsSync('surface')
  ? readdirSync('surface').flatMap((file) => file.match(/.*(?=\.txt$)/) ?? [])
  : []
const differences = [...new Set([...recordedNames, ...Object.keys(surface)])].map((name) => {
  const recorded = recordedNames.includes(name) ? readFileSync(fileOf(name), 'utf8').split(/\r?\n/).filter(Boolean) : []
  return { name, ...compare(recorded, surface[name] ?? []) }
})

function list(heading, kind) {
  const lines = differences.flatMap(({ name, [kind]: found }) => found.map((line) => `  ${fileOf(name)}: ${line}`))
  if (lines.length > 0) console.log(`${heading}:\n${lines.join('\n')}\n`)
  return lines.length
}

const breaks = list('Removed or changed', 'lost') + list('Newly demanded of users', 'demanded')
const additions = list('Added', 'added')
if (breaks > 0) {
  console.log(
    'This would break programs that use Slateboard, so nothing is recorded. See docs/explanation/compatibility.md.',
  )
  process.exitCode = 1
} else if (!check) {
  mkdirSync('surface', { recursive: true })
  for (const [name, facts] of Object.entries(surface)) writeFileSync(fileOf(name), `${linesOf(facts).join('\n')}\n`)
  console.log(`Recorded ${additions} new lines.`)
} else if (additions > 0) {
  console.log('If these are meant to be public for good, record them with `npm run surface`, and commit surface/.')
  process.exitCode = 1
}
