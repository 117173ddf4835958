// The frames of /v1/socket.
import type { Page, WriteRequest, WriteResponse } from './bodies.ts'
import { allocate, type Bytes } from './bytes.ts'
import type { Problem } from './errors.ts'
import type { Filter } from './filter.ts'
import { writeVarint } from './wire.ts'

export interface ClientFrame {
  id: number
  write?: WriteRequest
  subscribe?: Subscribe
  credit?: number
  cancel?: object
  request?: FramedRequest
}

export interface Subscribe {
  filters: Filter[]
  from: string
  credit: number
}

export interface FramedRequest {
  method: string
  path: string
  body?: Uint8Array
  acceptProtobuf?: boolean
}

export interface ServerFrame {
  id: number
  written?: WriteResponse
  page?: Page
  answer?: Uint8Array
  problem?: Problem
}

const fields = { write: 2, page: 3 }

/** A frame around a part that is encoded already. */
export function frameOf(id: number, field: keyof typeof fields, encoded: Uint8Array): Bytes {
  const frame = allocate(encoded.length + 16)
  frame[0] = 1 << 3
  let at = writeVarint(frame, 1, id)
  frame[at] = (fields[field] << 3) | 2
  at = writeVarint(frame, at + 1, encoded.length)
  frame.set(encoded, at)
  return frame.subarray(0, at + encoded.length)
}
