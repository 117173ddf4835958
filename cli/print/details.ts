import type { Message } from '../../agent-sdk/index.ts'
import { escapeControls } from '../../display/escape.ts'
import { describeFailure } from '../../display/jobs.ts'
import type { Payload, Variable } from '../../proto/message.ts'
import type { Work } from '../../proto/work-events.ts'
import { describePayload, textOf } from './summary.ts'
import { paint } from './terminal.ts'

type Fields = Record<string, string[] | string | number | undefined>

const labelWidth = 13

/** All of one message, a field a line, with nothing cut. */
export function detailsOf(message: Message): string {
  const { post, work, variable, job, report } = message.raw
  const fields: Fields = {
    index: message.index,
    source: message.source,
    by: message.by,
    key: message.key,
    sent: message.timeSent?.toISOString(),
    received: message.timeRecv.toISOString(),
    'replying to': message.replyingTo.join(', '),
    depth: message.depth,
    run: message.run,
    report: report && `on attempt ${report.attempt} at job ${report.id} of ${report.group}`,
    job: job && `${job.id} of ${job.group}`,
    version: job?.version,
    'cached from': job?.cachedFrom === undefined ? undefined : `job ${job.cachedFrom}`,
    tags: message.tags,
    ttl: post?.ttlMs === undefined ? undefined : `${post.ttlMs} ms`,
    delay: post?.delayMs === undefined ? undefined : `${post.delayMs} ms`,
    priority: post?.priority,
    metadata: post?.metadata && linesOf(post.metadata),
    data: post?.data && linesOf(post.data),
  }
  if (work) Object.assign(fields, workFields(work))
  else if (variable) Object.assign(fields, variableFields(variable))
  else if (!post) fields[message.kind] = JSON.stringify((message.toJSON() as Record<string, unknown>)[message.kind])
  return Object.entries(fields)
    .flatMap(([label, value = '']) =>
      (value === '' ? [] : [value].flat()).map(
        (line, i) => `${paint('dim', (i === 0 ? label : '').padEnd(labelWidth))}${escapeControls(String(line))}\n`,
      ),
    )
    .join('')
}

function workFields({ group, event, jobs, claim, member, leaseMs, attempt, delayMs, error, definition }: Work): Fields {
  return {
    work: event,
    group,
    jobs: jobs.join(', '),
    claim,
    member,
    lease: leaseMs === undefined ? undefined : `${leaseMs} ms`,
    attempt,
    'retry after': delayMs === undefined ? undefined : `${delayMs} ms`,
    error: error && describeFailure(error).split(/\r?\n/),
    code: error?.code,
    stack: error?.stack?.split(/\r?\n/),
    definition,
  }
}

function variableFields({ name, type, value }: Variable): Fields {
  return { variable: name, type, value: value ? linesOf(value) : '(deleted)' }
}

function linesOf(payload: Payload): string[] {
  return [describePayload(payload), ...(textOf(payload)?.split(/\r?\n/) ?? [])]
}
