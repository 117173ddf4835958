// `agents start` and `agents stop`.
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import type { Agent, Message, RestartPolicy, Transport } from '../agent-sdk/index.ts'
import { shellWord } from '../files/shell.ts'
import { type AgentExit, chooseRunner, runnerTags } from '../proto/agents.ts'
import type { Page } from '../proto/bodies.ts'
import { invalid, quote, SlateboardError } from '../proto/errors.ts'
import { getJson } from './client.ts'
import { listContext, pack, specOfPath } from './context.ts'
import { note, print, printJson } from './print/terminal.ts'

export interface StartFlags {
  context?: string
  runner?: string
  restart: RestartPolicy
  timeout?: number
  json?: boolean
}

/** How long to wait for a runner to say that an agent has started or ended. */
const defaultTimeoutMs = 30_000

export async function startAgent(
  agent: Agent,
  transport: Transport,
  name: string,
  command: string[],
  flags: StartFlags,
): Promise<void> {
  const { restart, runner: wanted = '', timeout = defaultTimeoutMs } = flags
  if (flags.context && !existsSync(flags.context))
    throw invalid(`There is nothing at ${JSON.stringify(flags.context)}.`)
  const context = flags.context ? await listContext(specOfPath(resolve(flags.context))) : undefined
  for (const warning of context?.warnings ?? []) note(warning)
  const [running] = await findRequests(agent, transport, name)
  if (running) {
    throw invalid(
      `Message ${running.index} has started ${quote(name)} already. Stop it first: slateboard agents stop ${shellWord(name)}`,
    )
  }

  const spec = {
    name,
    entrypoint: command.length === 1 ? command[0]! : command.map(shellWord).join(' '),
    context: context && pack(context),
    restart,
  }
  const index = await agent.createAgent(spec, { runner: chooseRunner(await agent.agents(), wanted, []) ?? wanted })
  // A board with autorun may have found a runner where none was ready.
  const { runner } = (await agent.read(index)).createAgent!
  if (runner === '') {
    await agent.stopAgent(index)
    throw invalid('No runner is ready. Start one with "slateboard runner --name NAME".')
  }
  await print(`${flags.json ? JSON.stringify({ index, runner }) : index}\n`)
  const news = await awaitRunner(agent, { index, runner }, index, [runnerTags.started, runnerTags.exited], timeout)
  const error = news && (await news.json<Partial<AgentExit>>()).error
  if (error) {
    await agent.stopAgent(index)
    throw invalid(`${quote(name)} could not be started: ${error}`)
  }
  note(
    news
      ? `Started ${quote(name)} on ${quote(runner)}.`
      : `${quote(name)} will start when the runner ${quote(runner)} takes it.`,
  )
}

export async function stopAgents(
  agent: Agent,
  transport: Transport,
  name: string,
  flags: Pick<StartFlags, 'json' | 'timeout'>,
): Promise<void> {
  const requests = await findRequests(agent, transport, name)
  if (requests.length === 0)
    throw new SlateboardError('not_found', `No runner has been asked to run ${quote(name)}, or it has ended.`)
  for (const request of requests) {
    const order = await agent.stopAgent(request.index)
    const hasEnded = await awaitRunner(agent, request, order, [runnerTags.ended], flags.timeout ?? defaultTimeoutMs)
    if (flags.json) await printJson(JSON.stringify(request))
    note(
      hasEnded
        ? `Stopped ${quote(name)}.`
        : `${quote(name)} is to stop, and its runner ${quote(request.runner)} has not said that it has.`,
    )
  }
}

interface Request {
  index: number
  runner: string
}

/** The standing requests for an agent of this name, and the others that are still on the log and are not over. */
async function findRequests(agent: Agent, transport: Transport, name: string): Promise<Request[]> {
  const found = new Map<number, Request>()
  for (let page = { more: true, next: 0 }; page.more; ) {
    const { messages, ...rest } = await getJson<Page>(transport, `/v1/agents/standing?start=${page.next}`)
    for (const { index, createAgent } of messages) {
      if (createAgent!.spec!.name === name) found.set(index, { index, runner: createAgent!.runner })
    }
    page = rest
  }
  const runners = await agent.agents()
  for await (const { index, createAgent } of agent.scan(undefined, undefined, { filter: { kinds: ['createAgent'] } })) {
    const { spec, runner } = createAgent!
    if (spec.name !== name || spec.restart === 'always') continue
    const has = async (filter: object): Promise<boolean> =>
      (await agent.slice(index, undefined, { filter: { ...filter, replyingTo: index }, limit: 1 })).length > 0
    if ((await has({ tags: [runnerTags.ended] })) || (await has({ kinds: ['stopAgent'] }))) continue
    // An agent ends with the runner that claimed it, and a killed runner writes no `ended`. So a claimed request counts
    // only if its runner is ready, and has not restarted since the claim.
    const now = runners.find((one) => one.name === runner)
    const [claim] = await agent.slice(index, undefined, {
      filter: { replyingTo: index, tags: [runnerTags.claimed] },
      limit: 1,
    })
    if (!claim || (now?.state === 'ready' && now.hello < claim.index)) found.set(index, { index, runner })
  }
  return [...found.values()]
}

/** The runner's first post from `from` on that has one of the tags. There is no wait for a runner that is not ready. */
async function awaitRunner(
  agent: Agent,
  { index, runner }: Request,
  from: number,
  tags: string[],
  timeoutMs: number,
): Promise<Message | undefined> {
  if (!(await agent.agents()).some(({ name, state }) => name === runner && state === 'ready')) return undefined
  const filters = tags.map((tag) => ({ replyingTo: index, tags: [tag] }))
  for await (const post of agent.listen(filters, { from, signal: AbortSignal.timeout(timeoutMs) })) return post
  return undefined
}
