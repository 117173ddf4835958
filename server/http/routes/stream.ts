import { z } from 'zod'
import { invalid, messageOf } from '../../../proto/errors.ts'
import type { Filter } from '../../../proto/filter.ts'
import { filterInput } from '../../../proto/json/input.ts'
import { validate } from '../../../proto/json/validate.ts'
import type { Blackboard } from '../../board/blackboard.ts'
import { pageAnswer } from '../answers.ts'
import { filterOf, filterQuery, fromOf, heartbeatMs, waitMs } from '../parameters.ts'
import { defineHttpRoute, defineRoute, type Route } from '../route.ts'
import { framersFor, indexAfter, sendEvents } from '../sse.ts'

const subscribeQuery = filterQuery.extend({
  from: z.string().default('now').describe('The first index to send (negative counts from the end), `first` or `now`.'),
  filters: z.string().optional().describe('A JSON array of filters, of which any may match.'),
})

export function streamRoutes({ id }: Blackboard): Route[] {
  const framers = framersFor(id)
  return [
    defineHttpRoute({
      method: 'GET',
      path: '/v1/stream',
      summary: 'Follow the log as server-sent events',
      access: 'read',
      tokenInUrl: true,
      query: subscribeQuery.extend({
        format: z.enum(['json', 'protobuf']).default('json'),
        heartbeatMs,
      }),
      headers: { 'Last-Event-ID': 'Goes on after this event, whatever `from` says.' },
      sends: 'text/event-stream',
      async handle(call) {
        const { board, query, reply, interruption } = call
        const { lastEventId } = reply.sse
        const from = lastEventId ? indexAfter(lastEventId, board.id) : fromOf(query.from)
        const cursor = await board.subscribe({ filters: filtersOf(query), from })
        await sendEvents(call, cursor, framers[query.format](), query.heartbeatMs, interruption())
      },
    }),

    defineRoute({
      method: 'GET',
      path: '/v1/poll',
      summary: 'Take the next page of a stream, waiting for it if need be',
      access: 'read',
      query: subscribeQuery.extend({ waitMs }),
      answer: pageAnswer,
      async handle({ board, query, interruption }) {
        const cursor = await board.subscribe({ filters: filtersOf(query), from: fromOf(query.from) })
        const signal = interruption()
        signal.addEventListener('abort', () => cursor.close())
        return cursor.next(signal.aborted ? 0 : query.waitMs).finally(() => cursor.close())
      },
    }),
  ]
}

const filtersInput = z.strictObject({ filters: z.array(filterInput) })

function filtersOf(query: z.infer<typeof subscribeQuery>): Filter[] {
  const filter = filterOf(query)
  if (query.filters === undefined) return [filter]
  if (Object.values(filter).some((value) => value !== undefined)) {
    throw invalid('Give either filters or the parameters of one filter, not both.')
  }
  let filters: unknown
  try {
    filters = JSON.parse(query.filters)
  } catch (error) {
    throw invalid(`The parameter filters is not valid JSON: ${messageOf(error)}.`)
  }
  return validate(filtersInput, { filters }, 'parameter').filters
}
