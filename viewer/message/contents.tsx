// What one message holds, and what the board knows about it.
import type { ComponentChild, JSX } from 'preact'
import type { Message } from '../../agent-sdk/portable.ts'
import { describeFailure } from '../../display/jobs.ts'
import { formatDuration } from '../format.ts'
import { FactList, Index, RunLink } from '../parts/labels.tsx'
import { useMore } from '../parts/more.tsx'
import { fileNameOf } from '../payload/download.tsx'
import { Json } from '../payload/json.tsx'
import { PayloadPanel } from '../payload/panel.tsx'

export function Contents({ message }: { message: Message }): JSX.Element {
  const { data, log, variable, work } = message
  const fileName = fileNameOf(message)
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
  const { index, timeRecv, timeSent, replyingTo, run, depth, key, ttlMs, metadata } = message
  const facts: Record<string, ComponentChild> = {
    Received: timeRecv.toISOString(),
    Sent: timeSent?.toISOString(),
    Parents: replyingTo.length > 0 && <Parents message={message} />,
    Run: run !== undefined && <RunLink id={run} />,
    Depth: String(depth),
    'By the token': message.by,
    Key: key,
    'Time to live': ttlMs && formatDuration(ttlMs),
  }
  return (
    <>
      <div class="panel">
        <FactList facts={facts} />
      </div>
      {metadata.exists && <PayloadPanel title="Metadata" payload={metadata} fileName={`metadata-${index}`} />}
    </>
  )
}

function Parents({ message: { index, replyingTo } }: { message: Message }): JSX.Element {
  const [shown, more] = useMore(replyingTo, 50)
  return (
    <>
      <span class="parents" data-parents-of={index}>
        {shown.map((parent) => (
          <Index key={parent} of={parent} />
        ))}
      </span>
      {more}
    </>
  )
}
