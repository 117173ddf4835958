// The `traceparent` of W3C Trace Context.

const pattern = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(-.*)?$/

export interface SpanName {
  traceId: string
  spanId: string
  traceFlags: number
}

/** A later version may have more fields, which a reader of version 00 is to drop. */
export function parseTraceparent(text: unknown): SpanName | undefined {
  const [, version, traceId, spanId, flags, more] = (typeof text === 'string' && pattern.exec(text)) || []
  if (!version || (version === '00' && more)) return undefined
  return { traceId: traceId!, spanId: spanId!, traceFlags: Number.parseInt(flags!, 16) }
}

export function printTraceparent({ traceId, spanId, traceFlags }: SpanName): string {
  return `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`
}
