// What the SDK needs of a browser. platform.ts says what each function does.
import { type Bytes, concat } from '../proto/bytes.ts'
import { SlateboardError } from '../proto/errors.ts'

export type ByteReadable = ReadableStream<Bytes>
export type Timer = number

export function environment(): Record<string, string | undefined> {
  return {}
}

/** A browser opens at most six HTTP connections to a server, so the socket is the default. */
export function fallbacks(): { url: string; name: string; transport: 'sse' | 'ws' } {
  return { url: globalThis.location?.origin, name: 'browser', transport: 'ws' }
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve))
}

export function afterTick(callback: () => void): void {
  queueMicrotask(callback)
}

export function unref(timer: Timer): Timer {
  return timer
}

export async function mayComeOfStopSignal(_error: unknown): Promise<boolean> {
  return false
}

export function allowManyListeners(_signal: AbortSignal): void {}

export function toReadable(chunks: AsyncIterable<Uint8Array>): ByteReadable {
  const iterator = chunks[Symbol.asyncIterator]()
  const source: UnderlyingDefaultSource<Bytes> = {
    async pull(controller) {
      const { done, value } = await iterator.next()
      if (done) controller.close()
      else controller.enqueue(value as Bytes)
    },
    cancel: async () => void (await iterator.return?.()),
  }
  return new ReadableStream(source, { highWaterMark: 0 })
}

export function isNodeStream(_stream: unknown): _stream is { on(event: 'error', listener: () => void): unknown } {
  return false
}

export function randomHex(bytes: number): string {
  return hexOf(crypto.getRandomValues(new Uint8Array(bytes)))
}

export async function sha256(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  if (!crypto.subtle)
    throw new SlateboardError('not_supported', 'A browser hashes only on https: pages and on localhost.')
  const parts: Uint8Array[] = []
  for await (const chunk of chunks) parts.push(chunk)
  return hexOf(new Uint8Array(await crypto.subtle.digest('SHA-256', concat(parts))))
}

export function describeValue(value: unknown, _onOneLine = false): string {
  if (value instanceof Error)
    return value.stack?.includes(value.message) ? value.stack : `${value}\n${value.stack ?? ''}`
  try {
    return JSON.stringify(value) ?? String(value)
  } catch {
    return Object.prototype.toString.call(value)
  }
}

export function printLines(text: string): void {
  console.error('%s', text)
}

export function warn(text: string): void {
  console.warn('%s', text)
}

function hexOf(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')
}
