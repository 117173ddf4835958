import { codecs } from '../../../proto/codec.ts'
import { linkedHash } from '../../../proto/payload.ts'
import { Entry } from '../../log/entry.ts'
import type { Landed } from '../../log/log.ts'

/** The message that holds each variable's value. They are state, so they outlast any trimming. */
export class Variables {
  /** Oldest first. */
  readonly #current = new Map<string, Entry>()
  #bytes = 0

  get size(): number {
    return this.#current.size
  }

  get bytes(): number {
    return this.#bytes
  }

  get(name: string): Entry | undefined {
    return this.#current.get(name)
  }

  /** In the order of their versions. */
  all(): Iterable<Entry> {
    return this.#current.values()
  }

  linkedObjects(): string[] {
    return [...this.all()].flatMap(({ message }) => linkedHash(message.variable!.value!.link) ?? [])
  }

  apply({ messages, entries }: Landed): void {
    for (let i = 0; i < messages.length; i++)
      if (messages[i]!.variable) this.#take(entries[i]!.index, entries[i]!.bytes)
  }

  save(): Uint8Array[] {
    return [...this.all()].map(({ bytes }) => bytes)
  }

  restore(saved: Uint8Array[]): void {
    this.#current.clear()
    this.#bytes = 0
    for (const bytes of saved) this.#take(codecs.message.decode(bytes).index!, bytes)
  }

  #take(index: number, bytes: Uint8Array): void {
    // A view would keep its whole commit in memory.
    const entry = new Entry(index, new Uint8Array(bytes))
    const { name, deleted } = entry.message.variable!
    this.#bytes -= this.#current.get(name)?.bytes.length ?? 0
    this.#current.delete(name)
    if (deleted) return
    this.#current.set(name, entry)
    this.#bytes += bytes.length
  }
}
