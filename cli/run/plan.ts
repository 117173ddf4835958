import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { quote } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'
import type { RestartPolicy } from '../../proto/message.ts'
import { checkName, checkText, normalTags } from '../../proto/names.ts'
import { type ContextSpec, expandPattern, specOfPath } from '../context.ts'
import { isGlob } from '../walk.ts'
import { checkConnections, fits } from './connections.ts'
import type { FieldPath, PlanFile } from './plan-file.ts'
import { type AgentFields, mostAgents, planSchema } from './plan-schema.ts'
import { applySetting } from './settings.ts'
import { type PlannedStep, stepOf } from './steps.ts'

export interface Plan {
  file: PlanFile
  /** The absolute path of the folder that the file is in. */
  folder: string
  steps: PlannedStep[]
  /** Those of the steps too. */
  agents: PlannedAgent[]
  inputs: { tags: string[]; batch: string[] }
  outputs: string[]
  /** Its agents get the run's address, so their groups are the run's own. */
  isolate: boolean
}

/** One process. */
export interface PlannedAgent {
  name: string
  /** Its place in the file, which replicas share. */
  entry: FieldPath
  entrypoint: string
  /** What the user wrote: the entrypoint, or a step's command. */
  command: string
  version?: string
  context?: ContextSpec
  attributes?: object
  runner: string
  restart: RestartPolicy
}

type Entry = Omit<AgentFields, 'entrypoint'> & Pick<PlannedAgent, 'entry' | 'entrypoint' | 'command' | 'version'>

/** Checks all that can be checked without a board. `settings` are the values of --set. */
export function planOf(file: PlanFile, settings: string[] = []): Plan {
  const { context, steps: stepFields = [], agents: agentFields = [], inputs, ...fields } = file.parse(planSchema)
  if (stepFields.length + agentFields.length === 0)
    throw file.error(['agents'], 'is missing. A plan needs steps, agents or both.')
  for (const setting of settings) applySetting([...stepFields, ...agentFields], setting)

  const steps = stepFields.map((step, i) => stepOf(file, i, step))
  const repeated = steps.findIndex(({ name }, i) => steps.findIndex((other) => other.name === name) < i)
  if (repeated >= 0) throw file.error(['steps', repeated, 'name'], `repeats the name ${quote(steps[repeated]!.name)}.`)
  const entries: Entry[] = [
    ...steps.flatMap(({ program }, i) =>
      program ? { ...stepFields[i]!, ...program, entry: ['steps', i], restart: 'on-failure' as const } : [],
    ),
    ...agentFields.map((agent, i) => ({ ...agent, command: agent.entrypoint, entry: ['agents', i] })),
  ]
  const folder = resolve(dirname(file.path))
  const agents = agentsOf(file, folder, entries, contextAt(file, folder, ['context'], context))

  const tags = file.check(['inputs', 'tags'], () => normalTags(inputs.tags))
  const batch = file.check(['inputs', 'batch'], () => normalTags([...inputs.batch, 'total:']))
  if (agentFields.length === 0) checkConnections({ file, steps, inputs: { tags, batch: batch.slice(0, -1) } })
  const outputs = file.check(['outputs'], () => normalTags(fields.outputs ?? endsOf(steps)))
  return { file, folder, steps, agents, inputs, outputs, isolate: fields.isolate || steps.length > 0 }
}

function agentsOf(
  file: PlanFile,
  folder: string,
  entries: Entry[],
  sharedContext: ContextSpec | undefined,
): PlannedAgent[] {
  const agents: PlannedAgent[] = []
  for (const {
    name: stem,
    replicas,
    context: own,
    entry,
    entrypoint,
    command,
    version,
    attributes,
    runner,
    restart,
  } of entries) {
    const at = (field: string): FieldPath => [...entry, field]
    const context = contextAt(file, folder, at('context'), own) ?? sharedContext
    file.check(at('entrypoint'), () => checkText(entrypoint, 'it'))
    file.check(at('runner'), () => checkName(runner, 'a name'))
    if (Buffer.byteLength(JSON.stringify(attributes ?? {})) > limits.inlineBytes) {
      throw file.error(at('attributes'), `is over ${limits.inlineBytes} bytes. Put large things in the context.`)
    }
    for (let replica = 1; replica <= replicas; replica++) {
      const name = replicas === 1 ? stem : `${stem}-${replica}`
      file.check(at('name'), () => checkName(name, 'a name'))
      if (agents.some((other) => other.name === name)) throw file.error(at('name'), `repeats the name ${quote(name)}.`)
      if (agents.length === mostAgents) throw file.error(at('replicas'), `takes the plan past ${mostAgents} agents.`)
      agents.push({ name, entry, entrypoint, command, version, context, attributes, runner, restart })
    }
  }
  return agents
}

function contextAt(
  file: PlanFile,
  folder: string,
  path: FieldPath,
  given: string | string[] | undefined,
): ContextSpec | undefined {
  if (given === undefined) return undefined
  if (typeof given === 'string') {
    const place = resolve(folder, given)
    if (existsSync(place)) return specOfPath(place)
    if (!isGlob(given)) throw file.error(path, `is not valid: there is nothing at ${JSON.stringify(place)}.`)
  }
  const patterns = [given].flat()
  for (const [i, pattern] of patterns.entries())
    file.check(Array.isArray(given) ? [...path, i] : path, () => expandPattern(folder, pattern))
  return { folder, patterns }
}

/** A tag for each step whose results no other takes. */
function endsOf(steps: PlannedStep[]): string[] {
  const taken = steps.flatMap(({ needs }) => needs.filter(({ isPer }) => !isPer))
  return steps.flatMap(({ gives }) => (taken.some(({ filter }) => fits(filter, gives)) ? [] : gives[0]!))
}
