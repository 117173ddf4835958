// Keeps sets of descendants complete as each commit lands. Whoever waits with `under` is then woken only by commits
// that have a descendant, and misses nothing when retention takes the messages that went by while it slept.
import type { Landed, Log } from '../log/log.ts'
import type { Descendants } from './descendants.ts'

interface Live {
  descendants: Descendants
  /** For each lookup key, how many wait for a descendant that has it. The empty key stands for any. */
  wanted: Map<string, number>
  /** The stretches under which it is listed. */
  stretches: Set<number>
}

/** A set that nobody waits on stays live for a while, since its reader is usually about to wait again. */
const unwatched = { lingerMs: 10_000, most: 4096 }
const stretchSize = 32

/** The key on which to sleep until a commit has a descendant of the root, and has the lookup key. */
export function wakeKeyUnder(root: number, key: string): string {
  return `!u${root} ${key}`
}

export class LiveDescendants {
  readonly #log: Log
  readonly #live = new Map<Descendants, Live>()
  readonly #byRoot = new Map<number, Descendants>()
  /** For each stretch of indexes, the sets that have a member or their root in it. */
  readonly #byStretch = new Map<number, Live[]>()
  /** Those that nobody waits on, with the time of their last use, oldest first. */
  readonly #unwatched = new Map<Live, number>()
  #forgottenTo = 0

  constructor(log: Log) {
    this.#log = log
    log.onApply((landed) => this.#apply(landed))
    log.onRestore(() => {
      for (const live of this.#live.values()) this.#drop(live)
    })
  }

  get isEmpty(): boolean {
    return this.#live.size === 0
  }

  /** A live set of this root's descendants, if there is one. */
  of(root: number): Descendants | undefined {
    return this.#byRoot.get(root)
  }

  /** Keeps a current set live for a while. */
  keep(descendants: Descendants): void {
    this.#noteUse(this.#live.get(descendants) ?? this.#add(descendants))
  }

  /** Keeps a current set live, and wakes `wakeKeyUnder` for these keys, until the result is called. */
  watch(descendants: Descendants, keys: string[]): () => void {
    const live = this.#live.get(descendants) ?? this.#add(descendants)
    const count = (change: number): void => {
      for (const key of keys) {
        const waiting = (live.wanted.get(key) ?? 0) + change
        if (waiting === 0) live.wanted.delete(key)
        else live.wanted.set(key, waiting)
      }
      if (this.#live.get(descendants) === live) this.#noteUse(live)
    }
    count(1)
    return () => count(-1)
  }

  /** Wakes `wakeKeyUnder` with this key for each watched set that has one of the messages, or has it as its root. */
  wakeAbove(messages: Iterable<number>, key: string): void {
    const roots = new Set<number>()
    for (const index of messages) {
      for (const { descendants, wanted } of this.#near(index)) {
        if (wanted.has(key) && (index === descendants.root || descendants.indexes.has(index)))
          roots.add(descendants.root)
      }
    }
    const keys = [...roots].map((root) => wakeKeyUnder(root, key))
    if (keys.length > 0) this.#log.waiters.wakeFor(keys, this.#log.len)
  }

  #apply({ commit, messages, keys }: Landed): void {
    if (this.#live.size === 0) return
    const grown = new Set<Live>()
    for (let i = 0; i < messages.length; i++) {
      for (const parent of messages[i]!.replyingTo) {
        for (const live of this.#near(parent)) {
          const { root, indexes } = live.descendants
          if ((parent !== root && !indexes.has(parent)) || !indexes.add(commit.first + i)) continue
          this.#list(live, commit.first + i)
          grown.add(live)
        }
      }
    }
    for (const { descendants, wanted } of grown) {
      const shorter = wanted.size <= keys.size ? [...wanted.keys()] : ['', ...keys.keys()]
      const met = shorter.filter((key) => wanted.has(key) && (key === '' || keys.has(key)))
      this.#log.waiters.wakeFor(
        met.map((key) => wakeKeyUnder(descendants.root, key)),
        commit.first,
      )
    }
    this.#forgetTrimmed()
    this.#dropUnused()
  }

  /** The sets that may have this message. Few replies name a trimmed one, so those are not listed. */
  #near(index: number): Iterable<Live> {
    return index < this.#log.first ? this.#live.values() : (this.#byStretch.get(stretchOf(index)) ?? [])
  }

  #add(descendants: Descendants): Live {
    const live: Live = { descendants, wanted: new Map(), stretches: new Set() }
    this.#live.set(descendants, live)
    this.#byRoot.set(descendants.root, descendants)
    descendants.setLive(true)
    const { first, len } = this.#log
    if (descendants.root >= first) this.#list(live, descendants.root)
    const next = (start: number): number | undefined => descendants.indexes.slice({ start, end: len }, 1)[0]
    for (let at = next(first); at !== undefined; at = next((stretchOf(at) + 1) * stretchSize)) this.#list(live, at)
    return live
  }

  #list(live: Live, index: number): void {
    const stretch = stretchOf(index)
    if (live.stretches.has(stretch)) return
    live.stretches.add(stretch)
    if (!this.#byStretch.get(stretch)?.push(live)) this.#byStretch.set(stretch, [live])
  }

  #noteUse(live: Live): void {
    this.#unwatched.delete(live)
    if (live.wanted.size === 0) this.#unwatched.set(live, performance.now())
    if (this.#unwatched.size > unwatched.most) this.#dropUnused()
  }

  #dropUnused(): void {
    for (const [live, usedAt] of this.#unwatched) {
      if (this.#unwatched.size <= unwatched.most && performance.now() - usedAt < unwatched.lingerMs) return
      this.#drop(live)
    }
  }

  #drop(live: Live): void {
    live.descendants.setLive(false)
    this.#live.delete(live.descendants)
    if (this.of(live.descendants.root) === live.descendants) this.#byRoot.delete(live.descendants.root)
    this.#unwatched.delete(live)
    for (const stretch of live.stretches) {
      const others = this.#byStretch.get(stretch)!.filter((other) => other !== live)
      if (others.length === 0) this.#byStretch.delete(stretch)
      else this.#byStretch.set(stretch, others)
    }
  }

  #forgetTrimmed(): void {
    const end = stretchOf(this.#log.first)
    // Looking through the whole list is worth it only once a good part of it may have gone.
    if (end - this.#forgottenTo <= this.#byStretch.size / 8) return
    this.#forgottenTo = end
    for (const [stretch, sets] of this.#byStretch) {
      if (stretch >= end) continue
      this.#byStretch.delete(stretch)
      for (const { stretches } of sets) stretches.delete(stretch)
    }
  }
}

function stretchOf(index: number): number {
  return Math.floor(index / stretchSize)
}
