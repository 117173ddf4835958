// OpenTelemetry: posts carry the span that they were written in, and each attempt at a job is a span.
import type * as Api from '@opentelemetry/api'
import { parseTraceparent, printTraceparent } from '../proto/traceparent.ts'
import { RetryLater, textOf } from './work/errors.ts'

interface Attempt {
  group: string
  id: number
  attempt: number
  signal: AbortSignal
}

export interface Tracing {
  /** The `traceparent` of the span that the caller is in. */
  current(): string | undefined
  /** Runs one attempt in a span. The first of the inputs' contexts is its parent, and the others are links. */
  inSpan<T>(job: Attempt, inputs: readonly { traceparent?: string }[], run: () => Promise<T>): Promise<T>
}

/** Where the API keeps what a program has registered with it. */
const registration = Symbol.for('opentelemetry.js.api.1')
const mostLinks = 128

/** The API is loaded only if the program has set it up, so others pay nothing, even if some package has installed it. */
export async function findTracing(): Promise<Tracing | undefined> {
  if (!(registration in globalThis)) return undefined
  try {
    return tracingWith(await import('@opentelemetry/api'))
  } catch {
    return undefined
  }
}

function tracingWith({ trace, isSpanContextValid, ROOT_CONTEXT, SpanKind, SpanStatusCode }: typeof Api): Tracing {
  const tracer = trace.getTracer('slateboard')
  return {
    current() {
      const span = trace.getActiveSpan()?.spanContext()
      return span && isSpanContextValid(span) ? printTraceparent(span) : undefined
    },

    inSpan({ group, id, attempt, signal }, inputs, run) {
      const [parent, ...others] = [...new Set(inputs.map(({ traceparent }) => traceparent))]
        .slice(0, mostLinks)
        .flatMap((text) => parseTraceparent(text) ?? [])
        .map((span) => ({ ...span, isRemote: true }))
      const options = {
        kind: SpanKind.CONSUMER,
        links: others.map((context) => ({ context })),
        attributes: {
          'messaging.system': 'slateboard',
          'messaging.operation.type': 'process',
          'messaging.consumer.group.name': group,
          'messaging.message.id': String(id),
          'slateboard.attempt': attempt,
        },
      }
      // The span in which the worker was started has nothing to do with its jobs.
      const context = parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT
      return tracer.startActiveSpan(`process ${group}`, options, context, async (span) => {
        function end(error?: unknown): void {
          if (!span.isRecording()) return
          if (error !== undefined && !(error instanceof RetryLater)) {
            span.recordException(error instanceof Error ? error : textOf(error))
            span.setStatus({ code: SpanStatusCode.ERROR, message: textOf(error) })
          }
          span.end()
        }
        // A handler that has lost its job may never return.
        signal.addEventListener('abort', () => end(signal.reason))
        try {
          return await run()
        } catch (error) {
          end(error ?? 'It threw nothing.')
          throw error
        } finally {
          end()
        }
      })
    },
  }
}
