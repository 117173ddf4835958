import { codecs } from '../../proto/codec.ts'
import { hasCode, SlateboardError } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { kindOf, type Message } from '../../proto/message.ts'
import { needsUpgrade, newBoardId } from '../backends/format.ts'
import { attempt } from '../base/attempt.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import type { Entry } from './entry.ts'
import type { Log } from './log.ts'
import { addLookupKeys } from './lookup-keys.ts'
import { checksumOf, damagedCommit, decodeRecord } from './record.ts'
import { loadSnapshot } from './snapshots.ts'
import type { Commit } from './stored.ts'

/**
 * Each read costs a round trip. A server that is far from the backend must take in more with one than a near server
 * can write meanwhile, or it falls behind for good and never appends.
 */
const perRead = { commits: 16_384, recordBytes: 4 * MiB, messages: 32_768 }
const commitsPerYield = 256

/** Brings a server's view of the log up to what the backend holds, and notices if the two have parted. */
export class Follower {
  readonly #log: Log

  constructor(log: Log) {
    this.#log = log
  }

  /** Returns whether there was anything new. Only the commit loop calls this, so two never run at once. */
  async catchUp(onCommit?: (commit: Commit) => void): Promise<boolean> {
    const log = this.#log
    const head = await log.readHead()
    if (head.board !== log.board) await this.#lose('is gone, or has been replaced by another')
    if (head.commit < log.last.number) await this.#lose(`ends at commit ${head.commit}, but had ${log.last.number}`)
    const behind = head.commit > log.last.number
    try {
      while (log.last.number < head.commit) if (!(await this.#followSome(onCommit))) await this.#jumpToSnapshot()
    } catch (error) {
      throw hasCode(error, 'bad_storage') ? log.stopFollowing(error) : error
    }
    if (head.commit === log.last.number && head.id !== log.last.id) await this.#lose('has a different last commit')
    return behind
  }

  /** Returns false if the next commit has been trimmed. */
  async #followSome(onCommit?: (commit: Commit) => void): Promise<boolean> {
    const log = this.#log
    const from = log.last.number + 1
    const commits = decodeSome(await log.backend.commits(from, perRead.commits, perRead.recordBytes), from)
    if (commits.length === 0) return false
    if (commits[0]!.after !== log.last.id) await this.#lose(`has a different commit ${log.last.number}`)

    const pages = readMessagesOf(commits, log)
    let page: Entry[] = []
    let taken = 0
    for (const [n, commit] of commits.entries()) {
      if (n > 0 && n % commitsPerYield === 0) await yieldToEventLoop()
      try {
        while (page.length - taken < commit.count) {
          page = page.slice(taken).concat((await pages.next()).value as Entry[])
          taken = 0
        }
      } catch (error) {
        if (hasCode(error, 'trimmed')) return false
        throw error
      }
      const entries = page.slice(taken, taken + commit.count)
      taken += commit.count
      const keys = new Map<string, number[]>()
      const messages = decodeMessages(commit, entries)
      for (const [i, message] of messages.entries()) addLookupKeys(keys, message, commit.first + i)
      log.apply({ commit, entries, messages, keys })
      onCommit?.(commit)
    }
    return true
  }

  async #jumpToSnapshot(): Promise<void> {
    const { snapshot } = (await loadSnapshot(this.#log.backend)) ?? {}
    if (snapshot && snapshot.commit.number > this.#log.last.number) this.#log.restore(snapshot)
    else await this.#lose(`lacks commit ${this.#log.last.number + 1} or its messages`)
  }

  /** Carrying on would give out indexes twice, so this server stops, and what is left becomes another board. */
  async #lose(how: string): Promise<never> {
    const { backend, board, logger } = this.#log
    const detail = `The stored log ${how}. Restart the server to serve what is left, as a new board.`
    await backend.rename(board, newBoardId())
    logger.fatal({ board }, detail)
    throw this.#log.end(new SlateboardError('log_lost', detail))
  }
}

async function* readMessagesOf(commits: Commit[], log: Log): AsyncGenerator<Entry[]> {
  const indexes: number[] = []
  for (const { first, count } of commits) {
    for (let i = 0; i < count; i++) indexes.push(first + i)
    if (indexes.length >= perRead.messages) yield* log.readAll(indexes.splice(0), Number.POSITIVE_INFINITY)
  }
  yield* log.readAll(indexes, Number.POSITIVE_INFINITY)
}

/** Decodes the records up to the first that is refused. Only when that is the very first does it throw. */
function decodeSome(records: Uint8Array[], from: number): Commit[] {
  const commits: Commit[] = []
  try {
    for (const record of records) commits.push(decodeRecord(record, from + commits.length))
  } catch (error) {
    if (commits.length === 0) throw error
  }
  return commits
}

/**
 * It does not use `entry.message`, which caches its result. The entries stay in the tail, so every garbage collection
 * would have to go through the decoded messages.
 */
function decodeMessages({ number, messagesChecksum }: Commit, entries: Entry[]): Message[] {
  const stored = entries.map(({ bytes }) => bytes)
  if (messagesChecksum !== undefined && messagesChecksum !== checksumOf(stored)) throw damagedCommit(number)
  return stored.map((bytes) => {
    const message = attempt(() => codecs.message.decodeStrictly(bytes))
    if (message && kindOf(message)) return message
    throw messagesChecksum === undefined ? damagedCommit(number) : needsUpgrade(`Commit ${number}`, 'a form of message')
  })
}
