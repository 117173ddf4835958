// An imported state is adopted as its commit lands, on every server and at every start. So whatever the fold takes for
// granted is checked before the first commit: afterwards it would be too late to refuse.
import { checkSequence } from '../../../proto/check.ts'
import { codecs } from '../../../proto/codec.ts'
import { demand, quote } from '../../../proto/errors.ts'
import type { Kind, StoredMessage } from '../../../proto/message.ts'
import type { IndexSet } from '../../log/index-set.ts'
import type { SavedState, Writer } from '../../log/stored.ts'
import type { SavedGroup } from '../../log/stored-work.ts'
import { checkPart, checkStored } from './check-messages.ts'
import type { ExportHeader } from './file-format.ts'
import type { ExportSummary } from './read-export.ts'

/** The checks that other features make of their own state. */
export interface StateChecks {
  group(group: SavedGroup, header: ExportHeader, failures: IndexSet, state: SavedState): void
  runs(state: SavedState, len: number): void
  batches(state: SavedState, header: ExportHeader): void
}

/** `failures` are the file's messages that say why a job failed. */
export function checkState({ header, state }: ExportSummary, failures: IndexSet, checks: StateChecks): void {
  for (const writer of state.writers) checkPart("a writer's receipts", () => checkWriter(writer))
  for (const bytes of state.variables) checkPart('a variable', () => checkKept(bytes, 'variable', header))
  for (const bytes of state.standingAgents) checkPart('an agent', () => checkKept(bytes, 'createAgent', header))
  checkPart('its runs', () => checks.runs(state, header.len))
  checkPart('its batches', () => checks.batches(state, header))
  for (const group of state.groups) {
    checkPart(`the group ${quote(group.name)}`, () => checks.group(group, header, failures, state))
  }
}

function checkWriter({ receipts }: Writer): void {
  demand(receipts.length > 0 && receipts.every(({ sequence }) => sequence), 'One is missing.')
  for (const { sequence, response } of receipts) {
    checkSequence(sequence)
    codecs.writeResponse.decode(response)
  }
}

function checkKept(bytes: Uint8Array, kind: Kind, { len }: ExportHeader): void {
  const message = codecs.message.decodeStrictly(bytes) as StoredMessage
  demand(message[kind] && message.index < len, `It is no ${kind} message of this log.`)
  checkStored(message)
}
