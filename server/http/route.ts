// A route is data: one definition gives its types, its validation, its access and its part of /openapi.json.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { z } from 'zod'
import type { Blackboard } from '../board/blackboard.ts'
import type { Output } from './answers.ts'
import type { Collect, Input } from './body.ts'
import type { Rule } from './gate.ts'
import type { Unread } from './unread.ts'

interface Definition<Params, Query, Body> extends Rule {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE'
  path: string
  summary: string
  /** Its name in /openapi.json. The default is made from the method and the path, less /v1. */
  operationId?: string
  params?: z.ZodObject & z.ZodType<Params>
  /** Without it, any parameter is an error. */
  query?: z.ZodObject & z.ZodType<Query>
  /** Without it, the body is left for the handler to stream. */
  body?: Input<Body>
  /** Those that it answers with, but for refusals. The default is 200 alone. */
  statuses?: number[]
  /** The request headers that it heeds, with what each means. */
  headers?: Record<string, string>
  /** One request carries writes that have nothing to do with each other, so its `traceparent` header is not theirs. */
  mixesWrites?: boolean
  /** Gives a line for the server's log. `body` is there if it was read. */
  onRefusal?(error: unknown, body: unknown, address: string): string
}

/** Values in, a value out. Such a route can be called over the socket too. */
export interface PlainRoute<Params = unknown, Query = unknown, Body = unknown, Answer = unknown>
  extends Definition<Params, Query, Body> {
  answer: Output<Answer>
  handle(call: Call<Params, Query, Body>): Promise<Answer>
}

/** A route that needs the request or the response itself, for a header or a stream. */
export type HttpRoute<Params = unknown, Query = unknown, Body = unknown, Answer = unknown> = Definition<
  Params,
  Query,
  Body
> &
  ({ answer: Output<Answer>; sends?: never } | OwnAnswer) & {
    handle(call: HttpCall<Params, Query, Body>): Promise<Answer>
  }

/** The handler sends the answer itself. */
interface OwnAnswer {
  /** The answer's media type, or a range of them. */
  sends: string
  answer?: never
}

export type Route = (PlainRoute & { isPlain: true; sends?: never }) | (HttpRoute & { isPlain: false })

export interface Call<Params = unknown, Query = unknown, Body = unknown> {
  /** As the caller may use it. */
  board: Blackboard
  params: Params
  query: Query
  body: Body
  /** The default is 200. */
  setStatus(status: number): void
  /** For a handler that waits: a signal that aborts when the client leaves or the server stops. */
  interruption(): AbortSignal
}

export interface HttpCall<Params = unknown, Query = unknown, Body = unknown> extends Call<Params, Query, Body> {
  request: FastifyRequest
  reply: FastifyReply
  /** The whole raw body, for a route that has no `body`. */
  collectBody: Collect
  unread: Unread
  /** Tells the operator, at a bounded rate. */
  warn(text: string): void
}

export function defineRoute<Params, Query, Body, Answer>(route: PlainRoute<Params, Query, Body, Answer>): Route {
  return { ...(route as PlainRoute), isPlain: true }
}

export function defineHttpRoute<Params, Query, Body, Answer>(route: HttpRoute<Params, Query, Body, Answer>): Route {
  return { ...(route as HttpRoute), isPlain: false }
}
