// A checksum shows that a file is as it was written, not that its writer was right. What an import commits stays for
// good, so its messages must pass the checks that they would have met on their way onto a board.
import { checkMessage, endOfYear9999 } from '../../../proto/check.ts'
import { invalid, messageOf, quote } from '../../../proto/errors.ts'
import { checkDefinition } from '../../../proto/json/groups.ts'
import type { StoredMessage } from '../../../proto/message.ts'
import { linkedHash, payloadsOf } from '../../../proto/payload.ts'
import { workEvents } from '../../../proto/work-events.ts'
import { IndexSet } from '../../log/index-set.ts'

/** Leaves room in a commit's count of all bytes ever written. */
const mostLinkedBytes = 2 ** 52

/** Takes a file's messages in turn. */
export class MessageCheck {
  /** The messages that say why a job failed. */
  readonly failures = new IndexSet()
  #linkedBytes = 0

  add(message: StoredMessage): void {
    checkPart(`message ${message.index}`, () => {
      checkStored(message)
      for (const { link, size = 0 } of payloadsOf(message)) if (linkedHash(link)) this.#linkedBytes += size
      if (this.#linkedBytes > mostLinkedBytes) throw invalid('No store holds objects of such a size.')
    })
    if (message.work?.error) this.failures.add(message.index)
  }
}

/** Whatever goes wrong in `check`, the file is to blame. */
export function checkPart(what: string, check: () => void): void {
  try {
    check()
  } catch (error) {
    throw invalid(`The file is damaged in ${what}: ${messageOf(error).replace(/\.?$/, '.')}`)
  }
}

export function checkStored({
  index,
  timeRecv,
  depth,
  run = 0,
  job: _job,
  report: _report,
  work,
  ...written
}: StoredMessage): void {
  if (!(timeRecv < endOfYear9999)) throw invalid('timeRecv must be between 1970 and 9999.')
  if (!(depth <= index)) throw invalid('depth cannot be more than index.')
  if (!(run <= index)) throw invalid('run cannot be more than index.')
  // `checkMessage` refuses `work`, which only the board writes. So the rest of such a message is checked as a ping.
  if (work && written.ping) throw invalid('It is of two kinds.')
  checkMessage(work ? { ...written, ping: {} } : written)
  if (work && !workEvents.includes(work.event)) throw invalid(`Unknown event ${quote(work.event)}.`)
  if (work?.cache?.replies.some((reply) => reply >= index)) throw invalid('A reply is newer than the end of its job.')
  if (work?.definition) checkDefinition(work.definition)
}
