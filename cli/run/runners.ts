import type { Agent, AgentInfo } from '../../agent-sdk/index.ts'
import { chooseRunner } from '../../proto/agents.ts'
import { quote } from '../../proto/errors.ts'
import type { Plan, PlannedAgent } from './plan.ts'

/** An isolated plan can use only the runners that give its agents the run's address. */
export async function usableRunners(agent: Agent, { isolate }: Plan): Promise<AgentInfo[]> {
  return (await agent.agents()).filter(({ knowsRuns }) => knowsRuns || !isolate)
}

/**
 * The plan's agents, each with a runner's full name, so that the board needs no autorun. `usual` is for those that name
 * none.
 */
export function assignRunners({ agents, file, isolate }: Plan, present: AgentInfo[], usual: string): PlannedAgent[] {
  const assigned: string[] = []
  return agents.map((agent) => {
    const runner = chooseRunner(present, agent.runner || usual, assigned)
    if (runner === undefined) {
      const older = isolate ? ' An isolated plan cannot use a runner of an earlier release.' : ''
      const advice = `Start one with "slateboard runner --name", and give its board as --url.${older}`
      throw file.error(
        [...agent.entry, 'runner'],
        `is ${quote(agent.runner)}, and no ready runner's name begins so. ${advice}`,
      )
    }
    assigned.push(runner)
    return { ...agent, runner }
  })
}
