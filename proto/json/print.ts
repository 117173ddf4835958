// Writes the JSON form, always on one line. It is built as text so that a JSON payload's numbers stay as written.

import { fromUtf8, isUtf8, toBase64 } from '../bytes.ts'
import type { Variable } from '../message.ts'
import { type AgentSpec, kindOf, type Payload, type StoredMessage } from '../message.ts'
import { isJsonType, isTextType } from '../payload.ts'
import type { Work } from '../work-events.ts'
import { compactJson } from './tokens.ts'

const json = JSON.stringify

export function printMessage(message: StoredMessage): string {
  return printObject({
    index: json(message.index),
    source: json(message.source),
    by: json(message.by),
    timeSent: message.timeSent === undefined ? undefined : printTime(message.timeSent),
    timeRecv: printTime(message.timeRecv),
    key: message.key ? json(message.key) : undefined,
    replyingTo: json(message.replyingTo),
    depth: json(message.depth),
    run: json(message.run),
    job: json(message.job),
    report: json(message.report),
    traceparent: json(message.traceparent),
    [kindOf(message)]: printKind(message),
  })
}

function printKind(message: StoredMessage): string {
  const { post, hello, createAgent, variable, work } = message
  if (post) {
    const { tags, metadata, data, ttlMs, priority, delayMs } = post
    return printObject({
      tags: json(tags),
      metadata: metadata && printPayload(metadata),
      data: data && printPayload(data),
      ttlMs: json(ttlMs),
      priority: json(priority),
      delayMs: json(delayMs),
    })
  }
  if (hello) {
    const { spec, isRunner, knowsRuns } = hello
    return printObject({
      spec: spec && printSpec(spec),
      isRunner: json(isRunner || undefined),
      knowsRuns: json(knowsRuns),
    })
  }
  if (createAgent) {
    const { spec, runner, requestedRunner } = createAgent
    return printObject({ spec: printSpec(spec!), runner: json(runner), requestedRunner: json(requestedRunner) })
  }
  if (variable) return printObject(variableFields(variable))
  if (work) return printWork(work)
  return json(message[kindOf(message)])
}

export function variableFields({ name, type, value, deleted }: Variable): Record<string, string | undefined> {
  return {
    name: json(name),
    type: json(type || undefined),
    value: value && printPayload(value),
    deleted: json(deleted || undefined),
  }
}

function printWork({ definition, group, ...work }: Work): string {
  const jobs = work.jobs.length > 0 ? work.jobs : undefined
  // Every work message has the field `group`, although that of a run names none.
  const text = `{"group":${json(group)},${printSparse({ ...work, jobs }).slice(1)}`
  return definition ? `${text.slice(0, -1)},"definition":${definition}}` : text
}

/** Leaves out the empty values by which protobuf says that a field is absent. In a filter, an empty string is a value. */
export function printSparse(value: object): string {
  return json(value, (field, given) => {
    const isAbsent = given === '' ? /^(code|group|member|key)$/.test(field) : field === 'errors' && given?.length === 0
    return isAbsent ? undefined : given
  })
}

function printSpec({ attributes, context, takes, gives, ...plain }: AgentSpec): string {
  return printObject({
    ...Object.fromEntries(Object.entries(plain).map(([field, value]) => [field, json(value)])),
    takes: takes?.length ? json(takes) : undefined,
    gives: gives?.length ? json(gives) : undefined,
    attributes: attributes && printPayload(attributes),
    context: context && printPayload(context),
  })
}

/** The most readable form that the payload's type and bytes allow. */
export function printPayload({ type, bytes, link, size }: Payload): string {
  if (!bytes) return json({ type, link, size })
  if (!isTextType(type) || !isUtf8(bytes)) return `{"type":${json(type)},"base64":"${toBase64(bytes)}"}`
  const value = isJsonType(type) ? compactJson(bytes) : undefined
  return value === undefined ? json({ type, text: fromUtf8(bytes) }) : `{"type":${json(type)},"json":${value}}`
}

function printTime(ms: number): string {
  return `"${new Date(ms).toISOString()}"`
}

/** Joins values that are JSON text already, leaving out the undefined ones. */
export function printObject(fields: Record<string, string | undefined>): string {
  let text = ''
  for (const name in fields) if (fields[name] !== undefined) text += `${text && ','}"${name}":${fields[name]}`
  return `{${text}}`
}
