// What the SDK needs of Node. In a browser, platform.browser.ts takes its place, as does any other x.browser.ts.
import { setMaxListeners } from 'node:events'
import { basename, extname } from 'node:path'
import { Readable } from 'node:stream'
import { inspect } from 'node:util'
import { escapeControls } from '../display/escape.ts'
import { outliveOutput } from './lifecycle/stopping.ts'

export { setImmediate as nextTurn } from 'node:timers/promises'
export { mayComeOfStopSignal } from './lifecycle/stopping.ts'

export type ByteReadable = Readable
export type Timer = NodeJS.Timeout

export function environment(): Record<string, string | undefined> {
  return process.env
}

/** What `connect` does when neither its options nor the environment say. */
export function fallbacks(): { url: string; name: string; transport: 'sse' | 'ws' } {
  const script = process.argv[1] ?? 'agent'
  return { url: 'http://localhost:8080', name: basename(script, extname(script)), transport: 'sse' }
}

/** Runs after the code that is running now and the promises that it has resolved, but before any I/O. */
export function afterTick(callback: () => void): void {
  process.nextTick(callback)
}

/** The timer will not keep the process alive. */
export function unref(timer: Timer): Timer {
  return timer.unref()
}

export function allowManyListeners(signal: AbortSignal): void {
  setMaxListeners(0, signal)
}

export function toReadable(chunks: AsyncIterable<Uint8Array>): ByteReadable {
  return Readable.from(chunks, { objectMode: false })
}

/** A Node stream never reuses a chunk's buffer, and its error ends the process unless someone listens for it. */
export function isNodeStream(stream: unknown): stream is { on(event: 'error', listener: () => void): unknown } {
  return stream instanceof Readable
}

export function randomHex(bytes: number): string {
  return process.getBuiltinModule('node:crypto').randomBytes(bytes).toString('hex')
}

export async function sha256(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256')
  for await (const chunk of chunks) hash.update(chunk)
  return hash.digest('hex')
}

/** Any value as text for a person, an error with its stack. */
export function describeValue(value: unknown, onOneLine = false): string {
  return inspect(value, onOneLine ? { breakLength: Number.POSITIVE_INFINITY } : {})
}

export function printLines(text: string): void {
  outliveOutput([process.stderr])
  console.error('%s', text.split('\n').map(escapeControls).join('\n'))
}

export function warn(text: string): void {
  process.emitWarning(text)
}
