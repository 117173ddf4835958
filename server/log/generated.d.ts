// The build writes generated.js from stored.proto, with the messages that are declared here.
import type { Generated } from '../../proto/protobuf.ts'

export const Commit: Generated
export const Snapshot: Generated
export const Group: Generated
