// The contexts of a plan's agents, from the disk to the board.
import { basename, relative, resolve } from 'node:path'
import type { Agent, Payload } from '../../agent-sdk/index.ts'
import { quote } from '../../proto/errors.ts'
import { type Context, filesNamedIn, listContext, pack } from '../context.ts'
import { note } from '../print/terminal.ts'
import type { InputFile } from './inputs.ts'
import type { Plan, PlannedAgent } from './plan.ts'

/** Each agent's context. Those that have the same share one object. */
export type Contexts = Map<string, Context>

/** It also prints warnings about likely mistakes in them. `out` is the folder for the results. */
export async function listContexts(plan: Plan, inputs: InputFile[], out: string | undefined): Promise<Contexts> {
  const hasSteps = plan.steps.length > 0
  // A context is part of a step's version. These change between runs, and would make the cache miss.
  const changing = [out, hasSteps ? plan.file.path : undefined].flatMap((path) => (path ? resolve(path) : []))
  const isLeftOut = (path: string): boolean => changing.includes(path) || (hasSteps && basename(path) === '__pycache__')
  const bySpec = new Map<string, Context>()
  const contexts: Contexts = new Map()
  const warnings = new Set<string>()
  for (const agent of plan.agents) {
    const spec = JSON.stringify(agent.context)
    if (agent.context && !bySpec.has(spec)) {
      const context = await listContext(agent.context, { project: plan.folder, isLeftOut })
      bySpec.set(spec, context)
      for (const warning of context.warnings) warnings.add(warning)
      if (hasSteps && inputs.some(({ path }) => context.paths.has(relative(context.folder, path)))) {
        warnings.add(
          `The context of ${quote(agent.name)} holds input files, so a change to any of them computes all of its jobs again.`,
        )
      }
    }
    if (agent.context) contexts.set(agent.name, bySpec.get(spec)!)
    warnings.add(hintFor(plan, agent, contexts.get(agent.name)))
  }
  for (const warning of warnings) if (warning) note(warning)
  return contexts
}

/** Says so if the command names a file that is beside the plan, and that it will not find. */
function hintFor({ folder }: Plan, { command }: PlannedAgent, context: Context | undefined): string {
  const missing = filesNamedIn(command, folder).find((path) => !context?.paths.has(path))
  if (missing === undefined) return ''
  const state = context ? 'is not in its context' : 'its context is empty'
  return `The command ${quote(command)} names ${quote(missing)}, which is beside the plan, but ${state}. List it under "context".`
}

/** Posts each context once, however many agents share it. Gives them by the agents' names. */
export async function postContexts(agent: Agent, contexts: Contexts): Promise<Map<string, Payload>> {
  const posted = new Map<Context, Payload>()
  for (const context of new Set(contexts.values())) {
    const index = await agent.post({ tags: ['run:context'], type: 'application/gzip', data: pack(context) })
    posted.set(context, (await agent.read(index)).data)
  }
  return new Map([...contexts].map(([name, context]) => [name, posted.get(context)!]))
}
