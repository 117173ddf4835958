// Cancelling, and ending a run. Each has a commit to itself, which holds all that follows from it.

import { codecs } from '../../../proto/codec.ts'
import { withoutMiddle } from '../../../proto/failure.ts'
import { limits } from '../../../proto/limits.ts'
import { type Message, newMessage } from '../../../proto/message.ts'
import { checkName, checkText } from '../../../proto/names.ts'
import type { Cancellation } from '../../../proto/runs.ts'
import { failureCodes } from '../../../proto/work-events.ts'
import { type Authored, Deferral, signed } from '../../log/change.ts'
import { depthOf, findOldStamps } from '../../log/depth.ts'
import type { Draft } from '../../log/draft.ts'
import type { IndexSet } from '../../log/index-set.ts'
import type { Envelope, RunsContext } from './context.ts'
import { MarkSearch, RunSearch } from './marks.ts'
import type { Run } from './state.ts'

export interface CancelOptions extends Authored {
  reason?: string
  source?: string
  /** Whether a run's agents are told to stop, which takes the role admin. The default is true. */
  stopsAgents?: boolean
}

const alone = { alone: true }
/** A search through more messages than this is made outside the commit loop. */
const shortSearch = 4096

/** Cancels the work at or below a message, and the whole run if the message begins one. */
export async function cancel(context: RunsContext, index: number, options: CancelOptions = {}): Promise<Cancellation> {
  const { committer, queries, runs } = context
  const { reason: given = '', source = '', stopsAgents = true } = options
  checkText(given, 'reason')
  checkName(source, 'source')
  await committer.refresh()
  const root = runs.get(index)?.id ?? queries.resolve(index)
  const reason =
    withoutMiddle(given, limits.failureChars) || `${runs.get(root) ? 'Run' : 'Message'} ${root} was cancelled.`
  await context.jobs.awaitCatchUp()
  if (runs.get(root)) {
    const search = await searchRun(context, root)
    return committer.submit(
      signed(options, (draft) => cancelRun(context, draft, search, runs.named(root), { reason, source, stopsAgents })),
      alone,
    )
  }

  return { cancelled: await cancelBelow(context, root, { reason, source, by: options.by }), stopped: [], running: [] }
}

/** Cancels the posts of a batch whose attempt has failed, so that only those of the next attempt count. */
export async function cancelAbandoned(context: RunsContext, id: number): Promise<void> {
  const { jobs } = context
  await jobs.awaitCatchUp()
  if (!jobs.abandonedBatches().has(id)) return
  await cancelBelow(
    context,
    id,
    { reason: `The attempt that wrote batch ${id} has failed.`, source: '' },
    (draft, marks) => {
      // Another server may have been first.
      if (jobs.abandonedBatches().has(id)) jobs.dismissBatch(draft, id, marks)
    },
  )
}

/** Returns how many jobs it cancelled. `finish` adds to its commit, and gets no marks if the message was cancelled already. */
async function cancelBelow(
  context: RunsContext,
  root: number,
  { reason, source, by }: { reason: string; source: string } & Authored,
  finish?: (draft: Draft, marks?: IndexSet) => void,
): Promise<number> {
  const { log, committer, queries, runs } = context
  const { run } = (await log.entry(root)).message
  const search = new MarkSearch(queries, root, run)
  let wasDeferred = false
  const change = async (draft: Draft): Promise<number> => {
    context.checkWritable()
    if (runs.cancelTest(draft)(root, run)) {
      finish?.(draft)
      return 0
    }
    if (search.lag > shortSearch && !wasDeferred) {
      wasDeferred = true
      // The second round takes in what was written during the first.
      throw new Deferral(() => search.advance().then(() => search.advance()))
    }
    await search.advance(true)
    const envelope = await envelopeFor(draft, queries.resolve(root), run, source)
    add(draft, envelope, { work: { group: '', event: 'cancelled', jobs: [], error: errorOf(reason) } })
    draft.notes.marking = { run, marks: search.marks.save() }
    const cancelled = context.jobs.cancel(draft, { marks: search.marks }, reason, envelope)
    finish?.(draft, search.marks)
    return cancelled
  }
  return committer.submit(signed({ by }, change), alone)
}

/** Its own groups take nothing more, so what is unfinished in them is cancelled. A run that is over stays as it is. */
export function end(
  context: RunsContext,
  id: number,
  { source = '', by }: { source?: string } & Authored = {},
): Promise<void> {
  checkName(source, 'source')
  return context.committer.submit(
    signed({ by }, (draft) => endRun(context, draft, context.runs.named(id), source)),
    alone,
  )
}

/** An isolated run is of no use without its starter. Any other has jobs that the board's groups may still do. */
export async function giveUp(context: RunsContext, id: number): Promise<unknown> {
  const { committer, runs } = context
  const search = await searchRun(context, id)
  return committer.submit<unknown>((draft) => {
    if (!runs.abandoned.has(id)) return undefined
    const run = runs.named(id)
    const reason = `Its starter has been silent for ${run.settings.leaseMs} ms.`
    if (!run.settings.isolate) return endRun(context, draft, run, '', reason)
    return cancelRun(context, draft, search, run, { reason, source: '', stopsAgents: true })
  }, alone)
}

/** A cancelled run needs no marks, unless sets outside it have to drop their inputs. */
async function searchRun({ log, jobs }: RunsContext, id: number): Promise<RunSearch> {
  const search = new RunSearch(log, id)
  if (jobs.hasSetInputsFrom(id)) await search.advance()
  return search
}

async function cancelRun(
  { jobs, checkWritable }: RunsContext,
  draft: Draft,
  search: RunSearch,
  { id, state, launches }: Run,
  { reason, source, stopsAgents }: Required<Omit<CancelOptions, 'by'>>,
): Promise<Cancellation> {
  checkWritable()
  const envelope = await envelopeFor(draft, id, id, source)
  const orders = await Promise.all(
    [...(stopsAgents ? launches.keys() : [])].map(async (request) => {
      // An agent may outlive its createAgent, and its runner still knows it by that index.
      return { ...(await envelopeFor(draft, request, id, source)), replyingTo: [request] }
    }),
  )
  let cancelled = 0
  if (state !== 'cancelled') {
    if (jobs.hasSetInputsFrom(id)) {
      await search.advance()
      draft.notes.marking = { run: id, marks: search.marks.save() }
    }
    add(draft, envelope, { work: { group: '', run: id, event: 'cancelled', jobs: [], error: errorOf(reason) } })
    cancelled = jobs.cancel(draft, { run: id }, reason, envelope)
  }
  for (const order of orders) add(draft, order, { stopAgent: {} })
  const agents = [...launches.values()]
  return { cancelled, run: id, stopped: stopsAgents ? agents : [], running: stopsAgents ? [] : agents }
}

export async function endRun(
  { jobs, checkWritable }: RunsContext,
  draft: Draft,
  { id, state }: Run,
  source: string,
  reason?: string,
): Promise<void> {
  checkWritable()
  if (state !== 'open') return
  const envelope = await envelopeFor(draft, id, id, source)
  add(draft, envelope, {
    work: { group: '', run: id, event: 'ended', jobs: [], error: reason ? { message: reason } : undefined },
  })
  jobs.cancel(draft, { groupsOf: id }, `Run ${id} ended before the job was done.`, envelope)
}

/** For replies to a message, as long as it is kept. */
async function envelopeFor(draft: Draft, parent: number, run: number | undefined, source: string): Promise<Envelope> {
  const child = { replyingTo: parent < draft.log.first ? [] : [parent] }
  return { ...child, source, run, depth: depthOf(draft, child, await findOldStamps(draft, [child])) }
}

function add(draft: Draft, { source, replyingTo, depth, run }: Envelope, kind: Partial<Message>): void {
  const message = newMessage({ source, replyingTo, ...kind })
  draft.add({ ...message, run }, codecs.message.encode(message), depth)
  draft.makesRoom = true
}

function errorOf(reason: string): { code: string; message: string } {
  return { code: failureCodes.cancelled, message: reason }
}
