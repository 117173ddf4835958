// What must be in place before a plan's first agent is started.
import { constants } from 'node:fs'
import { access, stat } from 'node:fs/promises'
import { packContext } from '../../agent-sdk/formats/pack.ts'
import type { Agent, AgentInfo, Payload } from '../../agent-sdk/index.ts'
import { chooseRunner } from '../../proto/agents.ts'
import { invalid, quote } from '../../proto/errors.ts'
import { fileError } from '../failure.ts'
import type { Plan, PlannedAgent } from './plan.ts'

export async function checkInputs(paths: string[]): Promise<void> {
  for (const path of paths) {
    await access(path, constants.R_OK).catch((error) => Promise.reject(fileError('read', path, error)))
    if ((await stat(path)).isDirectory()) throw invalid(`${JSON.stringify(path)} is a folder. Name the files in it.`)
  }
}

/** An isolated plan can use only the runners that give its agents the run's address. */
export async function usableRunners(agent: Agent, { isolate }: Plan): Promise<AgentInfo[]> {
  return (await agent.agents()).filter(({ knowsRuns }) => knowsRuns || !isolate)
}

/** The plan's agents, each with the full name of a runner. It needs no autorun on the board. */
export function assignRunners({ agents, file, isolate }: Plan, present: AgentInfo[]): PlannedAgent[] {
  const assigned: string[] = []
  return agents.map((agent) => {
    const runner = chooseRunner(present, agent.runner, assigned)
    if (runner === undefined) {
      const older = isolate ? ' An isolated plan cannot use a runner of an earlier release.' : ''
      const advice = `Start one with "slateboard runner --name", and give its board as --url.${older}`
      throw file.error(
        ['agents', agent.entry, 'runner'],
        `is ${quote(agent.runner)}, and no ready runner's name begins so. ${advice}`,
      )
    }
    assigned.push(runner)
    return { ...agent, runner }
  })
}

/** Posts each context once, however many agents share it. */
export async function postContexts(agent: Agent, { agents }: Plan): Promise<Map<string, Payload>> {
  const contexts = new Map<string, Payload>()
  for (const { context } of agents) {
    if (context === undefined || contexts.has(context)) continue
    const data = packContext(context, { filter: (path) => !leftOut.test(path) })
    const index = await agent.post({ tags: ['run:context'], type: 'application/gzip', data })
    contexts.set(context, (await agent.read(index)).data)
  }
  return contexts
}

/** History, a board's data, and the package that the runner supplies. */
const leftOut = /(^|\/)(\.git|\.slateboard|node_modules\/slateboard|node_modules\/\.bin\/slateboard)$/
