import type { Len, Outcome, Page, Write, WriteRequest, WriteResponse } from './bodies.ts'
import type { Bytes } from './bytes.ts'
import type { ClientFrame, ServerFrame } from './frames.ts'
import * as generated from './generated.js'
import type { Message } from './message.ts'
import { codecOf, joinEncoded } from './protobuf.ts'
import type { Answer, Answers, Claim, Job } from './work.ts'

export const codecs = {
  message: codecOf<Message>(generated.Message),
  write: codecOf<Write>(generated.Write),
  writeRequest: codecOf<WriteRequest>(generated.WriteRequest),
  writeResponse: codecOf<WriteResponse>(generated.WriteResponse),
  outcome: codecOf<Outcome>(generated.Outcome),
  page: codecOf<Page>(generated.Page),
  claim: codecOf<Claim>(generated.Claim),
  job: codecOf<Job>(generated.Job),
  answers: codecOf<Answers>(generated.Answers),
  answer: codecOf<Answer>(generated.Answer),
  clientFrame: codecOf<ClientFrame>(generated.ClientFrame),
  serverFrame: codecOf<ServerFrame>(generated.ServerFrame),
  frameOutline: codecOf<{ id: number; page?: Uint8Array }>(generated.FrameOutline),
  len: codecOf<Len>(generated.Len),
}

/** Encodes a page of messages that are encoded already. */
export function joinPage(page: Page<Uint8Array>): Bytes {
  return joinEncoded(1, page.messages, codecs.page.encode({ ...page, messages: [] }))
}

/** Encodes a request of writes that are encoded already. */
export function joinWriteRequest({ writes, sequence }: WriteRequest<Uint8Array>): Bytes {
  return joinEncoded(1, writes, codecs.writeRequest.encode({ writes: [], sequence }))
}

export function joinClaim({ jobs, ...claim }: Claim<Uint8Array>): Bytes {
  const encoded = jobs.map((job) => joinEncoded(1, job.messages, codecs.job.encode({ ...job, messages: [] })))
  return joinEncoded(3, encoded, codecs.claim.encode({ ...claim, jobs: [] }))
}

export function joinAnswers({ answers, pending }: Answers<Uint8Array>): Bytes {
  const encoded = answers.map((one) => joinEncoded(1, one.replies, codecs.answer.encode({ ...one, replies: [] })))
  return joinEncoded(1, encoded, codecs.answers.encode({ answers: [], pending }))
}
