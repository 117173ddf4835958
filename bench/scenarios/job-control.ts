// A claim: so many jobs wait on a board in memory, spread over runs, keys or priorities. One client claims a job over the
// socket, completes it and posts another like it, 2,000 times after 2,000 to warm up. Only the claims are timed.
// A cancel: 100,000 jobs wait below one post, on disk. It is timed from the call until `settled` has answered.
import { type Agent, type PostInput, transports } from 'slateboard'
import type { Lab } from '../lab.ts'
import { expectEqual, times } from '../scaling/shape.ts'
import type { Contender, Figures, Scenario } from '../scenario.ts'
import { type Board, connectAgent, overSocket, startSlateboard } from '../systems/slateboard.ts'
import { elapsedMs } from '../timing.ts'

type Spread = 'runs' | 'keys' | 'priorities'

const spreads = {
  runs: { most: 10_000, controls: { order: 'fair' } },
  keys: { most: 10_000, controls: { serial: { tag: 'key' } } },
  priorities: { most: 1000, controls: {} },
}
const claimCost = 'a claim, µs'
const cancelTime = 'until settled, ms'

export function claimAmong(spread: Spread): Scenario {
  const withJobs =
    (jobs: number): Contender =>
    async () =>
    async (lab: Lab) =>
      lab.inClient(
        import.meta.url,
        measureClaims,
        await startSlateboard(lab, 'memory'),
        spread,
        jobs > 100 ? lab.scaled(jobs) : jobs,
        lab.scaled(2000),
      )
  return {
    title: `A claim, with the waiting jobs spread over up to ${spreads[spread].most.toLocaleString('en-US')} ${spread}`,
    contenders: { '100': withJobs(100), '100k': withJobs(100_000) },
    targets: [{ figure: claimCost, of: '100k', over: '100', atMost: 2 }],
  }
}

export async function measureClaims(server: Board, spread: Spread, jobs: number, claims: number): Promise<Figures> {
  const address = overSocket(server)
  const agent = await connectAgent(address)
  const socket = await transports.ws({ url: server.url, idleMs: 15_000, board: () => agent.board })
  const send = async <T>(method: 'PUT' | 'POST', action: string, body: object): Promise<T> => {
    const answer = await socket.request({
      method,
      path: `/v1/groups/tasks${action}`,
      body: Buffer.from(JSON.stringify(body)),
    })
    return JSON.parse(Buffer.from(answer).toString()) as T
  }
  const { most, controls } = spreads[spread]
  const kinds = Math.min(most, jobs)
  await send('PUT', '', { filters: [['task']], ...controls })
  const runs = spread === 'runs' ? await Promise.all(times(kinds, () => agent.runs.begin())) : []
  const postOf = (kind: number): PostInput => ({
    tags: ['task', `key:${kind}`],
    replyingTo: runs[kind],
    priority: spread === 'priorities' ? kind : undefined,
    data: kind,
  })
  await postMany(agent, jobs, (n) => postOf(n % kinds))

  type Claim = { claim: number; jobs: { id: number; messages: { post: { data: { json: number } } }[] }[] }
  let totalMs = 0
  for (let n = 0; n < 2 * claims; n++) {
    const startedAt = performance.now()
    const {
      claim,
      jobs: [job],
    } = await send<Claim>('POST', '/claim', {})
    if (n >= claims) totalMs += performance.now() - startedAt
    await send('POST', '/complete', { claim, job: job!.id })
    await agent.post(postOf(job!.messages[0]!.post.data.json))
  }
  expectEqual('Jobs that wait', (await agent.groups.describe('tasks')).waiting, jobs)
  await socket.close()
  return { [claimCost]: (1000 * totalMs) / claims }
}

const cancelOf =
  (isRun: boolean): Contender =>
  async () =>
  async (lab: Lab) =>
    lab.inClient(
      import.meta.url,
      measureCancel,
      await startSlateboard(lab, `disk:${lab.folder()}`),
      isRun,
      lab.scaled(100_000),
    )

export const cancel: Scenario = {
  title: 'A cancel of 100,000 jobs',
  contenders: { run: cancelOf(true), message: cancelOf(false) },
  targets: ['run', 'message'].map((of) => ({ figure: cancelTime, of, under: 2000 })),
}

export async function measureCancel(server: Board, isRun: boolean, jobs: number): Promise<Figures> {
  const agent = await connectAgent(overSocket(server))
  await (await agent.work('tasks', ['task'], () => {})).stop()
  const root = await (isRun ? agent.runs.begin() : agent.post({}))
  await postMany(agent, jobs, () => ({ tags: ['task'], replyingTo: root }))
  const ms = await elapsedMs(async () => {
    await agent.cancel(root)
    expectEqual('Cancelled jobs', (await agent.settled(root)).cancelled, jobs)
  })
  return { [cancelTime]: ms }
}

async function postMany(agent: Agent, count: number, make: (n: number) => PostInput): Promise<void> {
  for (let done = 0; done < count; done += 1000) {
    await Promise.all(times(Math.min(1000, count - done), (n) => agent.post(make(done + n))))
  }
}
