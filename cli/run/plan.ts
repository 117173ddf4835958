import { statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { z } from 'zod'
import { messageOf, quote } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'
import { type RestartPolicy, restartPolicies } from '../../proto/message.ts'
import { checkName, checkText, normalTags } from '../../proto/names.ts'
import type { FieldPath, PlanFile } from './plan-file.ts'

export interface Plan {
  file: PlanFile
  agents: PlannedAgent[]
  inputs: { tags: string[]; batch: string[] }
  outputs: string[]
  /** Its agents get the run's address, so their groups are the run's own. */
  isolate: boolean
}

/** One process. */
export interface PlannedAgent {
  name: string
  /** Its place in the file's list, which replicas share. */
  entry: number
  entrypoint: string
  /** An absolute path. */
  context?: string
  attributes?: object
  runner: string
  restart: RestartPolicy
}

const mostAgents = 1000

const text = z.string().refine((value) => value.trim() !== '', 'is empty')
const tags = z.preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(text))

const agentSchema = z.strictObject({
  name: text,
  entrypoint: text,
  context: text.optional(),
  attributes: z.record(z.string(), z.unknown()).optional(),
  replicas: z.int().min(1).max(mostAgents).default(1),
  runner: text.default(''),
  restart: z.enum(restartPolicies).default('never'),
})

/** @public The record of the public surface reads this from dist/. */
export const planSchema = z.strictObject({
  context: text.optional(),
  agents: z.array(agentSchema).min(1),
  inputs: z.strictObject({ tags: tags.default(['input']), batch: tags.default(['batch']) }).prefault({}),
  outputs: tags.default([]),
  isolate: z.boolean().default(false),
})

/** Checks all that can be checked without a board. */
export function planOf(file: PlanFile): Plan {
  const { context: shared, agents: entries, inputs, outputs, isolate } = file.parse(planSchema)

  function check(path: FieldPath, test: () => unknown): void {
    try {
      test()
    } catch (error) {
      throw file.error(path, `is not valid: ${messageOf(error)}`)
    }
  }

  function contextAt(path: FieldPath, given: string | undefined): string | undefined {
    if (given === undefined) return undefined
    const place = resolve(dirname(file.path), given)
    check(path, () => {
      if (!statSync(place, { throwIfNoEntry: false })) throw new Error(`there is nothing at ${JSON.stringify(place)}.`)
    })
    return place
  }

  const sharedContext = contextAt(['context'], shared)
  const agents: PlannedAgent[] = []
  for (const [entry, { name: stem, replicas, context: own, ...rest }] of entries.entries()) {
    const at = (field: string): FieldPath => ['agents', entry, field]
    const context = contextAt(at('context'), own) ?? sharedContext
    check(at('entrypoint'), () => checkText(rest.entrypoint, 'it'))
    check(at('runner'), () => checkName(rest.runner, 'a name'))
    if (Buffer.byteLength(JSON.stringify(rest.attributes ?? {})) > limits.inlineBytes) {
      throw file.error(at('attributes'), `is over ${limits.inlineBytes} bytes. Put large things in the context.`)
    }
    for (let replica = 1; replica <= replicas; replica++) {
      const name = replicas === 1 ? stem : `${stem}-${replica}`
      check(at('name'), () => checkName(name, 'a name'))
      if (agents.some((other) => other.name === name)) throw file.error(at('name'), `repeats the name ${quote(name)}.`)
      if (agents.length === mostAgents) throw file.error(at('replicas'), `takes the plan past ${mostAgents} agents.`)
      agents.push({ ...rest, name, entry, context })
    }
  }
  check(['inputs', 'tags'], () => normalTags(inputs.tags))
  check(['inputs', 'batch'], () => normalTags([...inputs.batch, 'total:']))
  check(['outputs'], () => normalTags(outputs))
  return { file, agents, inputs, outputs, isolate }
}
