// The build writes generated.js from slateboard.proto, with the messages that are declared here.
import type { Generated } from './protobuf.ts'

export const Message: Generated
export const Write: Generated
export const WriteRequest: Generated
export const WriteResponse: Generated
export const Outcome: Generated
export const Page: Generated
export const Claim: Generated
export const Job: Generated
export const Answers: Generated
export const Answer: Generated
export const ClientFrame: Generated
export const ServerFrame: Generated
export const FrameOutline: Generated
export const Len: Generated
