import { fileURLToPath } from 'node:url'
import type { Lab } from '../lab.ts'

/** Starts one of the programs beside this file that stand for a ceiling, and resolves to its URL. */
export async function startBare(lab: Lab, name: 'files' | 'fastify' | 'relay', argument = ''): Promise<string> {
  const program = fileURLToPath(new URL(`bare-${name}.js`, import.meta.url))
  return (await lab.start(process.execPath, [program, argument], /^(http:\S+)\n/)).match[1]!
}
