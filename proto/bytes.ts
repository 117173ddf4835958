// Bytes in Node, where they are Buffers. Code that also runs in a browser handles them only through this file.
export { isUtf8 } from 'node:buffer'

export type Bytes = Buffer

export const hasBuffers: boolean = true

/** Buffer's class without the checks of its arguments. */
const FastBuffer = (Buffer as unknown as Record<symbol, new (...view: Parameters<typeof viewOf>) => Buffer>)[
  Symbol.species
]!

export function viewOf(memory: ArrayBufferLike, offset: number, length: number): Bytes {
  return new FastBuffer(memory, offset, length)
}

/** The same bytes, without a copy. */
export function asBuffer(bytes: Uint8Array): Bytes {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** Not cleared, and if it is small, part of a larger buffer. */
export function allocate(size: number): Bytes {
  return Buffer.allocUnsafe(size)
}

/** Not cleared, and in memory of its own. */
export function allocateAlone(size: number): Bytes {
  return Buffer.allocUnsafeSlow(size)
}

export function copyOf(bytes: Uint8Array): Bytes {
  return Buffer.from(bytes)
}

export function concat(parts: readonly Uint8Array[]): Bytes {
  return Buffer.concat(parts)
}

export function fromUtf8(bytes: Uint8Array): string {
  return asBuffer(bytes).toString()
}

export function fromLatin1(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('latin1')
}

export function toUtf8(text: string): Bytes {
  return Buffer.from(text)
}

export function utf8Length(text: string): number {
  return Buffer.byteLength(text)
}

export function fromBase64(text: string): Bytes {
  return Buffer.from(text, 'base64')
}

export function toBase64(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('base64')
}
