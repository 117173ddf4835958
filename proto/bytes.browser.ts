// Bytes in a browser. bytes.ts says what each function does.
export type Bytes = Uint8Array<ArrayBuffer>

export const hasBuffers: boolean = false

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { ignoreBOM: true })
const strictDecoder = new TextDecoder('utf-8', { fatal: true })

export function viewOf(memory: ArrayBufferLike, offset: number, length: number): Bytes {
  return new Uint8Array(memory as ArrayBuffer, offset, length)
}

export function asBuffer(bytes: Uint8Array): Bytes {
  return bytes as Bytes
}

export function allocate(size: number): Bytes {
  return new Uint8Array(size)
}

export function allocateAlone(size: number): Bytes {
  return allocate(size)
}

export function copyOf(bytes: Uint8Array): Bytes {
  return new Uint8Array(bytes)
}

export function concat(parts: readonly Uint8Array[]): Bytes {
  const whole = allocate(parts.reduce((sum, { length }) => sum + length, 0))
  let at = 0
  for (const part of parts) {
    whole.set(part, at)
    at += part.length
  }
  return whole
}

export function isUtf8(bytes: Uint8Array): boolean {
  try {
    strictDecoder.decode(bytes)
    return true
  } catch {
    return false
  }
}

export function fromUtf8(bytes: Uint8Array): string {
  return decoder.decode(bytes)
}

export function fromLatin1(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => String.fromCharCode(byte)).join('')
}

export function toUtf8(text: string): Bytes {
  return encoder.encode(text)
}

export function utf8Length(text: string): number {
  return toUtf8(text).length
}

export function fromBase64(text: string): Bytes {
  return Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (letter) => letter.charCodeAt(0))
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(fromLatin1(bytes))
}
