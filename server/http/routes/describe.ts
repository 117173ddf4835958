// What a server tells of itself.
import { z } from 'zod'
import { plainAnswer } from '../answers.ts'
import { describeApi } from '../openapi.ts'
import { defineHttpRoute, defineRoute, type Route } from '../route.ts'

export function metricsRoute(scrape: () => Promise<string>): Route {
  return defineHttpRoute({
    method: 'GET',
    path: '/metrics',
    summary: 'Metrics, in the text format of Prometheus',
    access: 'read',
    sends: 'text/plain',
    async handle({ reply }) {
      const text = await scrape()
      reply.header('content-type', 'text/plain; version=0.0.4; charset=utf-8').send(text)
    },
  })
}

/** Describes these routes and itself. It holds nothing of the board, so it is public. */
export function openApiRoute(routes: Route[]): Route {
  let description: object | undefined
  const route: Route = defineRoute({
    method: 'GET',
    path: '/openapi.json',
    summary: 'This description of the API',
    access: 'public',
    answer: plainAnswer<object>(z.looseObject({ openapi: z.string() })),
    handle: async () => (description ??= describeApi([...routes, route])),
  })
  return route
}
