// Pages of jobs, each with the name of the input that it is about.
import type { Agent, JobInfo, JobState } from '../agent-sdk/portable.ts'
import { nameAbove } from './provenance.ts'

export interface JobsQuery {
  /** Its full name. */
  group: string
  state: JobState
  under?: number
  run?: number
  start?: number
}

export interface NamedJob extends JobInfo {
  name?: string
}

export interface JobsPage {
  jobs: NamedJob[]
  /** The `start` of the next page, if there is one. */
  next?: number
}

export async function pageOfJobs(
  agent: Agent,
  { group, state, ...among }: JobsQuery,
  limit: number,
): Promise<JobsPage> {
  const found: JobInfo[] = []
  for await (const job of agent.groups.jobs(group, state, among)) if (found.push(job) > limit) break
  const named = found.slice(0, limit).map(async (job) => ({ ...job, name: await nameAbove(agent, job.id) }))
  return { jobs: await Promise.all(named), next: found[limit]?.id }
}
