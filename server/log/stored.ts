// The types and codecs of stored.proto.
import type { Sequence } from '../../proto/bodies.ts'
import { codecOf } from '../../proto/protobuf.ts'
import * as generated from './generated.js'
import type {
  Admission,
  Beginning,
  Fill,
  Marking,
  Ordering,
  Renewal,
  SavedBatch,
  SavedGroup,
  SavedRun,
} from './stored-work.ts'

export interface Commit {
  number: number
  id: string
  after: string
  first: number
  count: number
  time: number
  totalBytes: number
  notes?: Notes
  format?: number
  messagesChecksum?: number
}

export interface Notes {
  receipts: Receipt[]
  forgetWritersBefore?: number
  trimTo?: number
  admissions: Admission[]
  renewals: Renewal[]
  beginnings: Beginning[]
  marking?: Marking
  fills: Fill[]
  openings: SavedBatch[]
  batchRenewals: number[]
  orderings: Ordering[]
  condemned: string[]
  buried: number[]
  importStep?: ImportStep
}

interface ImportStep {
  checksum: string
  piece?: Uint8Array
  done?: boolean
}

export function emptyNotes(): Notes {
  return {
    receipts: [],
    condemned: [],
    buried: [],
    admissions: [],
    renewals: [],
    beginnings: [],
    fills: [],
    openings: [],
    batchRenewals: [],
    orderings: [],
  }
}

export interface Receipt {
  sequence: Sequence
  response: Uint8Array
}

export interface Snapshot {
  version: number
  commit: Commit
  first: number
  writers: Writer[]
  groups: SavedGroup[]
  runs: SavedRun[]
  looseMarks?: Uint8Array
  batches: SavedBatch[]
  closedBatches?: Uint8Array
  dismissedBatches?: Uint8Array
  variables: Uint8Array[]
  standingAgents: Uint8Array[]
  agents: SavedAgent[]
  condemnations: Condemnation[]
  lastBurial: number
  lastImport?: Import
}

export type SavedState = Omit<Snapshot, 'version' | 'commit' | 'first'>

export interface SavedAgent {
  name: string
  takes: string[]
  gives: string[]
  hello: number
  lastSeen: number
  isGone: boolean
  isRunner: boolean
  launches: number[]
  knowsRuns?: boolean
}

export interface Condemnation {
  commit: number
  objects: string[]
}

export interface Import {
  checksum: string
  pieces: Uint8Array[]
  done: boolean
  end: number
}

export interface Writer {
  lastCommit: number
  lastTime?: number
  receipts: Receipt[]
}

export const storedCodecs = {
  commit: codecOf<Commit>(generated.Commit),
  snapshot: codecOf<Snapshot>(generated.Snapshot),
  group: codecOf<SavedGroup>(generated.Group),
}
