// A mistyped variable would be ignored without a word, and the server might then start with no tokens.
import type { Command } from 'commander'
import { nearest } from '../../display/nearest.ts'

/** Those that are no option's `env`: switches, and what the SDK and a runner's agents read. */
const others = [
  'NO_AUTH',
  'RESTRICT_RUNNERS',
  'AUTORUN',
  'SHUTDOWN_ON_HALT',
  'URL',
  'NAME',
  'ATTRIBUTES',
  'AGENT_VERSION',
]
/** Kubernetes sets these in every pod, if a Service is named slateboard. */
const ofKubernetes = /^SLATEBOARD_(SERVICE_|PORT_\d)/
const prefix = 'SLATEBOARD_'

/** A warning for each variable that looks like one of Slateboard's, and is none. It never has the value. */
export function unknownVariables({ commands }: Command): string[] {
  const ofOptions = commands.flatMap(({ options }) =>
    options.flatMap(({ envVar }) => envVar?.slice(prefix.length) ?? []),
  )
  const known = [...ofOptions, ...others]
  return Object.keys(process.env)
    .filter((name) => name.startsWith(prefix) && !known.includes(name.slice(prefix.length)) && !ofKubernetes.test(name))
    .map((name) => {
      const meant = nearest(name.slice(prefix.length), known)
      return `The variable ${name} is unknown, and has no effect.${meant ? ` The nearest is ${prefix}${meant}.` : ''}`
    })
}
