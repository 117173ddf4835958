// Write: each message is checked and encoded once, and then judged against the log inside the commit loop.

import type { Outcome, WriteRequest } from '../../proto/bodies.ts'
import { checkWrite } from '../../proto/check.ts'
import { codecs } from '../../proto/codec.ts'
import { hasCode, invalid, SlateboardError } from '../../proto/errors.ts'
import { splitFullName } from '../../proto/group-names.ts'
import { checkLimit, limits, type Sizes } from '../../proto/limits.ts'
import type { Message, VariableType } from '../../proto/message.ts'
import { adviceOnReplies } from '../../proto/replies.ts'
import type { Completion } from '../../proto/work.ts'
import { submitInSequence } from '../features/receipts/sequence.ts'
import type { ObjectGuard } from '../features/retention/object-guard.ts'
import { checkRoomForRun, noteBeginning, runOf } from '../features/runs/stamp.ts'
import { assign } from '../features/variables/assign.ts'
import { typesOf } from '../features/variables/value-types.ts'
import {
  checkRoomForBatch,
  deferWhileAbandoned,
  noteOpening,
  noteRenewal,
  openBatch,
} from '../features/work/batch-writer.ts'
import { asReplies, asReports, markDone, refuseNotHeld, repeatCompletion } from '../features/work/complete.ts'
import { checkTaken, prepareToCheckTaken } from '../features/work/needs-group.ts'
import { holderOf } from '../features/work/not-held.ts'
import type { WorkReader } from '../features/work/reader.ts'
import { type Authored, signed } from '../log/change.ts'
import type { Committer } from '../log/committer.ts'
import { depthOf, findOldStamps, inheritedTraceparent, type OldStamps, type ParentRules } from '../log/depth.ts'
import type { Draft } from '../log/draft.ts'
import type { Log } from '../log/log.ts'
import type { Queries } from '../query/queries.ts'
import type { Admission } from './admission.ts'
import type { BoardWrite } from './blackboard.ts'
import { ConditionSearch } from './condition.ts'
import { findKeyed, findRepeats, type Keyed } from './idempotency.ts'
import type { State } from './state.ts'

export interface WriteContext {
  log: Log
  committer: Committer
  queries: Queries
  state: State
  work: WorkReader
  sizes: Sizes
  admission: Admission
  parentRules: ParentRules
  /** There is one once the board has an object store. */
  guard(): ObjectGuard | undefined
}

/** It refers to the write instead of copying its fields, since the copy would cost more than checking the write. */
interface Prepared {
  write: BoardWrite
  /** As they will be stored, and their encodings. */
  messages: Message[]
  bodies: Uint8Array[]
  /** The job that it completes, reports on or opens a batch for, under its group's full name. */
  held?: Completion
  condition?: ConditionSearch
  refusal?: SlateboardError
}

/** What judging a request needs from the backend, fetched for all its writes at once. */
interface Facts {
  stamps: OldStamps
  keyed: Keyed
}

export async function write(context: WriteContext, request: WriteRequest<BoardWrite> & Authored): Promise<Outcome[]> {
  const { writes, sequence } = request
  if (writes.length === 0) throw invalid('A request needs at least one write.')
  checkLimit(writes.length, limits.writeMessages, 'writes in one request')
  const prepared = writes.map((one) => prepare(context, one))
  const count = prepared.reduce((sum, { messages }) => sum + messages.length, 0)
  checkLimit(
    count,
    writes.some(({ completes }) => completes) ? limits.replies : limits.writeMessages,
    'messages in one request',
  )
  const size = prepared.reduce((sum, { bodies }) => sum + sizeOf(bodies), 0)
  checkLimit(size, context.sizes.maxWriteBytes, 'bytes in one request')

  const isConditional = prepared.some(({ condition, write }) => condition || write.needsGroup)

  const change = async (draft: Draft): Promise<Outcome[]> => {
    if (isConditional) await prepareConditions(context, draft, prepared)
    for (const { messages, write } of prepared) {
      const held = write.completes ?? write.opens?.job
      if (held) deferWhileAbandoned(context.state.groups.batches, draft, held.job)
      if (write.objectsSeenAt !== undefined) await context.guard()?.check(messages, write.objectsSeenAt)
    }
    const planned = prepared.map((one) => withJob(context.state, draft, one))
    const messages: Message[] = []
    for (const one of planned) for (const message of one.messages) messages.push(message)
    const facts = { stamps: await findOldStamps(draft, messages), keyed: await findKeyed(draft, messages) }
    const outcomes: Outcome[] = []
    for (const one of planned) {
      try {
        const outcome = judge(context, draft, one, facts)
        outcomes.push(outcome instanceof Promise ? await outcome : outcome)
      } catch (error) {
        if (!(error instanceof SlateboardError) || hasCode(error, 'unavailable')) throw error
        outcomes.push({ indexes: [], problem: error.toProblem() })
      }
    }
    // On a full board the request fails as a whole. Returning these outcomes would store a receipt, and receipts for
    // refused requests would use up the room that is left.
    if (outcomes.every(({ problem }) => problem?.code === 'storage_full'))
      throw SlateboardError.from(outcomes[0]!.problem!)
    return outcomes
  }
  const { log, committer, state, admission } = context
  const measuring = admission.prepare(size, count)
  if (measuring) await measuring
  return sequence
    ? submitInSequence({ log, committer, writers: state.writers }, sequence, signed(request, change))
    : committer.submit(signed(request, change))
}

function prepare({ log, queries, sizes }: WriteContext, one: BoardWrite): Prepared {
  try {
    if (one.refusal) throw one.refusal
    checkWrite(one)
    if (one.unless) log.needHistory('unless')
    if (one.messages.some(({ key }) => key)) log.needHistory('a key')
    if (one.completes || one.reports || one.needsGroup) log.needHistory('a work group')
    if (one.begins) log.needHistory('a run')
    if (one.opens || one.batch !== undefined) log.needHistory('a batch')
    if (one.assigns) log.needHistory('a variable')
    const messages = messagesOf(one)
    const bodies = messages.map(codecs.message.encode)
    checkSize(one, bodies, sizes)
    return { write: one, messages, bodies, condition: one.unless && new ConditionSearch(queries, one.unless) }
  } catch (error) {
    if (!(error instanceof SlateboardError)) throw error
    return { write: one, messages: [], bodies: [], refusal: error }
  }
}

/** With what their job or their batch adds to them, as far as the log has no say in it. */
function messagesOf({ messages, completes, batch }: BoardWrite): Message[] {
  if (batch !== undefined)
    return messages.map((message) => ({ ...message, replyingTo: [...new Set([batch, ...message.replyingTo])] }))
  const job = completes && { group: splitFullName(completes.group).group, id: completes.job }
  return job ? messages.map((message) => Object.assign({}, message, { job })) : messages
}

function checkSize({ completes }: BoardWrite, bodies: Uint8Array[], { maxWriteBytes }: Sizes): void {
  checkLimit(sizeOf(bodies), maxWriteBytes, 'bytes in one write', completes && bodies.length > 1 ? adviceOnReplies : '')
}

/** Does the reading that the writes' conditions need, or defers the change if there is much of it. */
async function prepareConditions({ work }: WriteContext, draft: Draft, prepared: Prepared[]): Promise<void> {
  if (prepared.some(({ write }) => write.needsGroup)) await prepareToCheckTaken(work)
  const long: ConditionSearch[] = []
  for (const { condition } of prepared) if (condition && !(await condition.searchLog(draft))) long.push(condition)
  if (long.length > 0) throw ConditionSearch.deferral(long)
}

/** A write that a held job makes, with all that the job adds to its messages. */
function withJob({ groups }: State, draft: Draft, one: Prepared): Prepared {
  const { completes, reports, opens, run } = one.write
  const named = completes ?? reports ?? opens?.job
  if (!named) return one
  const held = run === undefined ? named : { ...named, group: groups.resolve(named.group, run) }
  const revised = revise(one, (reports ? asReports : asReplies)(groups, draft, held, one.messages))
  revised.held = held
  return revised
}

/** The write with other messages. Only those that differ are encoded again. */
function revise(one: Prepared, messages: Message[]): Prepared {
  const bodies = messages.map((message, i) =>
    message === one.messages[i] ? one.bodies[i]! : codecs.message.encode(message),
  )
  return { write: one.write, messages, bodies, held: one.held, condition: one.condition, refusal: one.refusal }
}

/** Adds the write to the draft, or throws having added nothing. A plain write never makes it wait. */
function judge(context: WriteContext, draft: Draft, one: Prepared, facts: Facts): Outcome | Promise<Outcome> {
  const { state } = context
  const { refusal, messages, held } = one
  const { completes, assigns, needsGroup, begins, opens, batch } = one.write
  if (refusal) throw refusal
  // A retry is looked for first: its own first copy may be what makes its condition fail.
  if (held && !holderOf(state.groups, draft, held))
    return (completes ? repeatCompletion : refuseNotHeld)(state.groups, draft, held)
  const repeats = findRepeats(draft, messages, facts.keyed)
  if (!completes && repeats?.every((index) => index !== undefined)) return { indexes: repeats, duplicate: true }

  one.condition?.check(draft)
  if (beginsRun(one.write)) checkRoomForRun(state.runs, draft)
  state.standing.checkRoomFor(messages)
  if (opens) checkOpening(state, draft, stamped(state, draft, one, facts)[0]!)
  if (batch !== undefined) openBatch(state.groups.batches, draft, batch)
  if (needsGroup) checkRequests(context, draft, stamped(state, draft, one, facts))
  const completedIn = completes && state.groups.get(held!.group)
  const isNew = context.admission.admit(one.write, messages, sizeOf(one.bodies), completedIn) === 'post'
  const indexes = addMessages(context, draft, assigns ? withAssignment(state, draft, one) : one, facts, repeats)
  draft.hasNewPosts ||= isNew
  if (completes) markDone(state.groups, draft, held!, indexes, messages)
  if (beginsRun(one.write)) noteBeginning(draft, indexes[0]!, begins)
  if (opens) noteOpening(draft, indexes[0]!, opens)
  if (batch !== undefined) noteRenewal(draft, batch)
  return { indexes }
}

/** A batch that is part of nothing else is a run. */
function beginsRun({ begins, opens, run, messages }: BoardWrite): boolean {
  return opens ? !opens.job && run === undefined && messages[0]!.replyingTo.length === 0 : begins !== undefined
}

function checkOpening({ groups, runs }: State, draft: Draft, first: Message): void {
  checkRoomForBatch(groups.batches, draft)
  if (!runs.willBeCancelled(first, draft)) return
  throw new SlateboardError('cancelled', 'No group would take this batch, since its run or a parent is cancelled.')
}

function checkRequests({ state, work }: WriteContext, draft: Draft, messages: Message[]): void {
  if (messages.some((message) => state.runs.willBeCancelled(message, draft))) {
    throw new SlateboardError('cancelled', 'No group would take this request, since its run or a parent is cancelled.')
  }
  checkTaken(work, messages)
}

/** The write's messages, each with its run. */
function stamped({ runs, groups }: State, draft: Draft, { write, messages, held }: Prepared, facts: Facts): Message[] {
  if (beginsRun(write)) return [{ ...messages[0]!, run: draft.len }]
  if (runs.ids.size === 0 && write.run === undefined) return messages
  const runFor = (message: Message): number | undefined => {
    if (held) return groups.named(held.group).runOf(held.job)
    return write.batch === undefined
      ? runOf(runs, draft, message, write.run, facts.stamps)
      : groups.batches.get(write.batch)?.run
  }
  return messages.map((message) => {
    const run = runFor(message)
    return run === undefined ? message : { ...message, run }
  })
}

function withAssignment({ variables }: State, draft: Draft, one: Prepared): Prepared {
  const { value } = one.messages[0]!.variable!
  const types = (): VariableType[] => one.write.valueTypes ?? (value!.bytes ? typesOf(value!.type, value!.bytes) : [])
  return revise(one, [assign(variables, draft, one.messages[0]!, one.write.assigns!, types)])
}

function addMessages(
  context: WriteContext,
  draft: Draft,
  one: Prepared,
  facts: Facts,
  repeats?: (number | undefined)[],
): number[] {
  const { bodies } = one
  const messages = stamped(context.state, draft, one, facts)
  if (one.held || one.write.batch !== undefined) {
    // Replies have grown by their parents since they were measured.
    checkSize(one.write, bodies, context.sizes)
    for (const { replyingTo } of messages) checkLimit(replyingTo.length, limits.parents, 'parents')
  }
  const depths = messages.map((message) => depthOf(draft, message, facts.stamps, context.parentRules))
  context.state.imports.checkFinished()
  const add = (message: Message, i: number): number => {
    const traceparent = message.post && !message.traceparent && inheritedTraceparent(draft, message, facts.stamps)
    if (!traceparent) return draft.add(message, bodies[i]!, depths[i]!)
    return draft.add(
      { ...message, traceparent },
      codecs.message.encode({ ...one.messages[i]!, traceparent }),
      depths[i]!,
    )
  }
  return messages.map((message, i) => repeats?.[i] ?? add(message, i))
}

function sizeOf(bodies: Uint8Array[]): number {
  return bodies.reduce((sum, body) => sum + body.length, 0)
}
