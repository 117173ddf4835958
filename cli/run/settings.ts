// --set STEP.KEY=VALUE
import { invalid, quote } from '../../proto/errors.ts'
import { isJson } from '../../proto/text.ts'
import { note } from '../print/terminal.ts'
import { suggestion } from './connections.ts'

interface Entry {
  name: string
  attributes?: Record<string, unknown>
}

/** Changes the attributes of a step or an agent. A key with dots leads into mappings. */
export function applySetting(entries: Entry[], setting: string): void {
  const [, target, text] = /^([^=]+\.[^=]+)=(.*)$/s.exec(setting) ?? []
  if (target === undefined)
    throw invalid(`--set takes STEP.KEY=VALUE, such as clean.threshold=2, and not ${quote(setting)}.`)
  const [entry] = entries
    .filter(({ name }) => target.startsWith(`${name}.`))
    .sort((a, b) => b.name.length - a.name.length)
  if (!entry) {
    const typed = target.split('.')[0]!
    throw invalid(
      `--set names ${quote(typed)}, which is no step or agent.${suggestion(
        typed,
        entries.map(({ name }) => name),
      )}`,
    )
  }
  entry.attributes = withValue(entry.attributes, target.slice(entry.name.length + 1), parseValue(text!), target)
}

function withValue(given: unknown, key: string, value: unknown, target: string): Record<string, unknown> {
  const mapping = (given instanceof Object && !Array.isArray(given) ? given : {}) as Record<string, unknown>
  const [first, ...rest] = Object.hasOwn(mapping, key) ? [key] : key.split('.')
  if (!Object.hasOwn(mapping, first!) && given !== undefined) {
    note(`--set adds ${quote(target)}, which the plan does not have.${suggestion(first!, Object.keys(mapping))}`)
  }
  const old = Object.hasOwn(mapping, first!) ? mapping[first!] : undefined
  return { ...mapping, [first!]: rest.length > 0 ? withValue(old, rest.join('.'), value, target) : value }
}

/** JSON if it is that, and otherwise text. */
function parseValue(text: string): unknown {
  if (/^\s*-?\d{16,}\s*$/.test(text) && !Number.isSafeInteger(Number(text))) {
    throw invalid(`JSON cannot hold the number ${text} exactly. Put it in double quotes, inside single ones.`)
  }
  // As in a plan, these are numbers too.
  if (/^[-+]?(\d+\.\d*|\.\d+)$/.test(text)) return Number(text)
  return isJson(text) ? JSON.parse(text) : text
}
