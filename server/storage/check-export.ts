import { hasCode } from '../../proto/errors.ts'
import { linkedHash, payloadsOf } from '../../proto/payload.ts'
import type { Chunks } from '../base/object-store.ts'
import { State, stateChecks } from '../board/state.ts'
import { MessageCheck } from '../features/transfer/check-messages.ts'
import { checkState } from '../features/transfer/check-state.ts'
import { readExport } from '../features/transfer/read-export.ts'
import { Findings } from './findings.ts'

/** Makes every check that an import would, and looks for objects that the file lacks. It cannot read on past damage. */
export async function checkExport(source: Chunks): Promise<Findings> {
  const findings = new Findings()
  const messages = new MessageCheck()
  // The start of a hash tells objects apart well enough, in a fraction of the memory.
  const objects = new Set<number>()
  const keyOf = (hash: string): number => Number.parseInt(hash.slice(0, 13), 16)
  const need = (hash: string | undefined, owner: string): void => {
    if (hash && !objects.has(keyOf(hash))) findings.add(`The file lacks the object ${hash}, of ${owner}.`)
  }
  try {
    const file = await readExport(source, {
      object(_size, _chunks, hash) {
        objects.add(keyOf(hash))
        findings.objects++
      },
      message({ message }) {
        messages.add(message)
        for (const { link } of payloadsOf(message)) need(linkedHash(link), `message ${message.index}`)
        findings.messages++
      },
    })
    checkState(file, messages.failures, stateChecks)
    const state = new State()
    state.restore(file.state)
    for (const hash of state.linkedObjects()) need(hash, 'a variable or an agent')
  } catch (error) {
    if (!hasCode(error, 'invalid_input')) throw error
    findings.add(error.message)
  }
  return findings
}
