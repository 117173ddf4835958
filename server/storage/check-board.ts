// Reads a whole board from its storage, and changes nothing. Servers may go on writing and trimming meanwhile.

import { codecs } from '../../proto/codec.ts'
import { isPassing, messageOf } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { kindOf, type Message } from '../../proto/message.ts'
import { linkedHash, payloadsOf } from '../../proto/payload.ts'
import type { Backend, Head } from '../backends/backend.ts'
import type { Storage } from '../backends/storage.ts'
import { attempt } from '../base/attempt.ts'
import { growingCache } from '../base/growing-cache.ts'
import { measure, type ObjectStore } from '../base/object-store.ts'
import { State } from '../board/state.ts'
import { Entry } from '../log/entry.ts'
import type { Landed } from '../log/log.ts'
import { addLookupKeys } from '../log/lookup-keys.ts'
import { checksumOf, decodeRecord } from '../log/record.ts'
import { loadSnapshot } from '../log/snapshots.ts'
import type { Commit } from '../log/stored.ts'
import { Findings } from './findings.ts'

const keysAtOnce = 64

export function checkBoard({ backend, objects }: Storage): Promise<Findings> {
  return new BoardCheck(backend, objects).run()
}

class BoardCheck {
  readonly #backend: Backend
  readonly #objects: ObjectStore
  readonly #findings = new Findings()
  readonly #soundObjects = growingCache<string, true>(100_000)
  /** What is wrong with each message that retention may yet turn out to have let go. */
  readonly #doubts: [index: number, sentence: string][] = []
  /** As a server would fold it. It is given up at the first damage that a server would stop at. */
  #state: State | undefined = new State()
  #foldedTo = 0
  #first = 0
  #oldestRead: number | undefined

  constructor(backend: Backend, objects: ObjectStore) {
    this.#backend = backend
    this.#objects = objects
  }

  async run(): Promise<Findings> {
    const findings = this.#findings
    await this.#loadSnapshot()
    const atStart = await this.#backend.head()
    await this.#readCommits(atStart)
    const { commit: last, first } = await this.#backend.head()
    if (this.#foldedTo > last) findings.add(`The snapshot is of commit ${this.#foldedTo}, and the log ends at ${last}.`)
    // A trim may have overtaken the reading, by a commit that came too late to be read.
    if (first > atStart.first) this.#first = Math.max(this.#first, first)
    for (const [index, sentence] of this.#doubts) if (index >= this.#first) findings.add(sentence)
    for (const hash of this.#state?.linkedObjects() ?? []) {
      const flaw = await this.#flawOfObject(hash)
      if (flaw) findings.add(`The object ${hash}, of a variable or an agent, ${flaw}.`)
    }
    return findings
  }

  async #loadSnapshot(): Promise<void> {
    try {
      const { snapshot } = (await loadSnapshot(this.#backend)) ?? {}
      if (!snapshot || snapshot.commit.number <= this.#foldedTo) return
      this.#state!.restore(snapshot)
      this.#foldedTo = snapshot.commit.number
      this.#first = snapshot.first
    } catch (error) {
      if (isPassing(error)) throw error
      this.#giveUpState(messageOf(error))
    }
  }

  async #readCommits(head: Head): Promise<void> {
    const backend = this.#backend
    let previous: Commit | undefined
    let last = head.commit
    let hasLookedAgain = false
    for (let number = head.first === 0 ? 1 : await oldestCommit(backend, last); number <= last; ) {
      const records = await backend.commits(number, 256)
      if (records.length === 0) {
        const oldest = await oldestCommit(backend, (await backend.head()).commit)
        const wasTrimmed = oldest > number && (await backend.head()).first > head.first
        if (!wasTrimmed) this.#giveUpState(`Commit ${number} is missing.`)
        number = wasTrimmed ? oldest : number + 1
        previous = undefined
      }
      for (const record of records) previous = await this.#checkCommit(record, number++, previous)
      // The commits that came meanwhile say what has been trimmed since the start.
      if (number > last && !hasLookedAgain) [last, hasLookedAgain] = [(await backend.head()).commit, true]
    }
  }

  async #checkCommit(record: Uint8Array, number: number, previous: Commit | undefined): Promise<Commit | undefined> {
    let commit: Commit
    try {
      commit = decodeRecord(record, number)
    } catch (error) {
      return void this.#giveUpState(messageOf(error))
    }
    // This would show if the search for the oldest commit had been misled by a gap.
    if (this.#oldestRead === undefined && commit.first > this.#first)
      this.#doubt(commit.first - 1, `Messages before ${commit.first} are missing.`)
    this.#oldestRead ??= number
    if (previous && commit.after !== previous.id)
      this.#giveUpState(`Commit ${number} does not follow the one before it.`)
    this.#first = Math.max(this.#first, commit.notes?.trimTo ?? 0)
    const landed = await this.#readMessages(commit)
    if (landed) await this.#checkLinks(landed)
    if (number > this.#foldedTo) await this.#fold(number, landed)
    return commit
  }

  async #readMessages(commit: Commit): Promise<Landed | undefined> {
    const { first, count, messagesChecksum } = commit
    const stored: Uint8Array[] = []
    const doubt = (sentence: string): undefined => void this.#doubt(first + count - 1, sentence)
    while (stored.length < count) {
      const indexes = Array.from({ length: count - stored.length }, (_, i) => first + stored.length + i)
      const read = await this.#backend.read(indexes, 4 * MiB)
      if (read.length === 0) return doubt(`Message ${indexes[0]} is missing.`)
      stored.push(...read)
    }
    this.#findings.messages += Math.max(0, Math.min(count, first + count - this.#first))
    const messages = stored.map((bytes) => attempt(() => codecs.message.decodeStrictly(bytes)))
    const bad = messages.findIndex((message, i) => !message || !kindOf(message) || message.index !== first + i)
    if (bad >= 0) return doubt(`Message ${first + bad} is damaged.`)
    if (messagesChecksum !== undefined && messagesChecksum !== checksumOf(stored)) {
      return doubt(
        count === 1
          ? `Message ${first} is damaged.`
          : `One of the messages ${first} to ${first + count - 1} is damaged.`,
      )
    }
    const keys = new Map<string, number[]>()
    for (const [i, message] of messages.entries()) addLookupKeys(keys, message!, first + i)
    return {
      commit,
      entries: stored.map((bytes, i) => new Entry(first + i, bytes)),
      messages: messages as Message[],
      keys,
    }
  }

  /** Each message must be found under its lookup keys, and have its objects. */
  async #checkLinks({ commit: { first, count }, messages, keys }: Landed): Promise<void> {
    const span = { start: first, end: first + count }
    const lookUp = async ([key, indexes]: [string, number[]]): Promise<void> => {
      const found = new Set(await this.#backend.find([key], span, count))
      const lost = indexes.find((index) => !found.has(index))
      if (lost !== undefined) this.#doubt(lost, `Message ${lost} is not in the index, so a filter may miss it.`)
    }
    for (const all = [...keys]; all.length > 0; ) await Promise.all(all.splice(-keysAtOnce).map(lookUp))
    for (const [i, message] of messages.entries()) {
      for (const hash of payloadsOf(message).flatMap(({ link }) => linkedHash(link) ?? [])) {
        const flaw = first + i >= this.#first && (await this.#flawOfObject(hash))
        if (flaw) this.#doubt(first + i, `The object ${hash}, of message ${first + i}, ${flaw}.`)
      }
    }
  }

  async #flawOfObject(hash: string): Promise<string | undefined> {
    if (this.#soundObjects.has(hash)) return undefined
    const object = await this.#objects.stat(hash)
    if (!object) return 'is missing'
    const { chunks, result } = measure(this.#objects.get(hash, 0, object.size))
    try {
      for await (const _chunk of chunks);
    } catch (error) {
      return `cannot be read (${messageOf(error)})`
    }
    if (result().hash !== hash) return 'is damaged'
    this.#soundObjects.set(hash, true)
    this.#findings.objects++
    return undefined
  }

  async #fold(number: number, landed: Landed | undefined): Promise<void> {
    // A server may have trimmed the commits in between, once it had saved a later snapshot.
    if (this.#state && (!landed || number > this.#foldedTo + 1)) await this.#loadSnapshot()
    if (!this.#state || number <= this.#foldedTo) return
    if (number > this.#foldedTo + 1)
      return this.#giveUpState(`The commits from ${this.#foldedTo + 1} to ${number - 1} are missing.`)
    this.#foldedTo = number
    try {
      if (landed) this.#state.apply(landed)
      else this.#state = undefined
    } catch (error) {
      this.#giveUpState(`Commit ${number} cannot be applied: ${messageOf(error)}`)
    }
  }

  #doubt(index: number, sentence: string): void {
    if (this.#doubts.length < 100_000) this.#doubts.push([index, sentence])
    else this.#findings.add(sentence)
  }

  #giveUpState(sentence: string): void {
    this.#state = undefined
    this.#findings.add(sentence)
  }
}

/** A binary search, since the commits that are kept have no gaps. */
async function oldestCommit(backend: Backend, last: number): Promise<number> {
  let [low, high] = [1, last]
  while (low < high) {
    const middle = Math.floor((low + high) / 2)
    if ((await backend.commits(middle, 1)).length > 0) high = middle
    else low = middle + 1
  }
  return low
}
