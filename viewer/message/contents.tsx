// What one message holds, and what the board knows about it.
import { useSignal } from '@preact/signals'
import type { ComponentChild, JSX } from 'preact'
import type { Message } from '../../agent-sdk/portable.ts'
import { describeFailure } from '../board/summary.ts'
import { formatDuration } from '../format.ts'
import { Index } from '../parts/labels.tsx'
import { Json } from '../payload/json.tsx'
import { PayloadPanel } from '../payload/panel.tsx'
import { pipelineHref } from '../place.ts'

export function Contents({ message }: { message: Message }): JSX.Element {
  const { index, data, log, variable, work } = message
  const fileName = `message-${index}`
  if (data.exists) return <PayloadPanel title="Data" payload={data} fileName={fileName} />
  if (variable?.value.exists)
    return <PayloadPanel title={`Variable ${variable.name}`} payload={variable.value} fileName={fileName} />
  const json = message.post ? '{}' : JSON.stringify((message.toJSON() as Record<string, object>)[message.kind] ?? {})
  if (json === '{}') return <p class="panel quiet">This message has no data.</p>
  const title = log ? 'Log' : 'Contents'
  return (
    <>
      {work?.error && <pre class="notice bad">{describeFailure(work.error)}</pre>}
      <section class="panel" aria-label={title}>
        <header>
          <h2>{title}</h2>
        </header>
        {log ? <pre>{log.message}</pre> : <Json text={json} />}
      </section>
    </>
  )
}

export function Facts({ message }: { message: Message }): JSX.Element {
  const { index, timeRecv, timeSent, replyingTo, job, depth, key, ttlMs, metadata } = message
  const facts: Record<string, ComponentChild> = {
    Received: timeRecv.toISOString(),
    Sent: timeSent?.toISOString(),
    Parents: replyingTo.length > 0 && <Parents message={message} />,
    Job: job && (
      <>
        <a href={pipelineHref(job.group)}>{job.group}</a> on <Index of={job.id} />
      </>
    ),
    Depth: String(depth),
    Key: key,
    'Time to live': ttlMs && formatDuration(ttlMs),
  }
  return (
    <>
      <dl class="panel facts">
        {Object.entries(facts).map(([name, fact]) =>
          fact ? (
            <>
              <dt>{name}</dt>
              <dd>{fact}</dd>
            </>
          ) : null,
        )}
      </dl>
      {metadata.exists && <PayloadPanel title="Metadata" payload={metadata} fileName={`metadata-${index}`} />}
    </>
  )
}

function Parents({ message: { index, replyingTo } }: { message: Message }): JSX.Element {
  const shown = useSignal(50)
  return (
    <span class="parents" data-parents-of={index}>
      {replyingTo.slice(0, shown.value).map((parent) => (
        <Index key={parent} of={parent} />
      ))}
      {replyingTo.length > shown.value && (
        <button type="button" class="small" onClick={() => (shown.value *= 4)}>
          More
        </button>
      )}
    </span>
  )
}
