import type { Socket } from 'node:net'
import { fastifySSE } from '@fastify/sse'
import {
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  type FastifyServerOptions,
  fastify,
  LogController,
} from 'fastify'
import { boardHeader } from '../../proto/bodies.ts'
import { quote, SlateboardError, wrongBoard } from '../../proto/errors.ts'
import { type Capacity, defaultRequestTimeoutMs, limits } from '../../proto/limits.ts'
import { Audit } from '../access/audit.ts'
import type { Caller } from '../access/roles.ts'
import { SparseLog } from '../base/sparse-log.ts'
import type { Blackboard } from '../board/blackboard.ts'
import { Load } from '../load/load.ts'
import { startMetrics } from '../load/metrics.ts'
import { withCapacity } from '../wrappers/capacity.ts'
import { atRunAddress } from '../wrappers/run-address.ts'
import { addRoute } from './add-route.ts'
import { BodyArrival } from './body.ts'
import { Connections } from './connections.ts'
import { allowOrigin } from './cors.ts'
import { withFullNameEscaped } from './full-group-names.ts'
import { type AccessOptions, Gate, type Rule } from './gate.ts'
import { createListener, type ListenerOptions } from './listener.ts'
import { Pace } from './pace.ts'
import { explain, explainConnectionError, rawProblem, sendProblem } from './problems.ts'
import type { Route } from './route.ts'
import { agentRoutes } from './routes/agents.ts'
import { batchRoutes } from './routes/batches.ts'
import { metricsRoute, openApiRoute } from './routes/describe.ts'
import { groupRoutes } from './routes/groups.ts'
import { healthRoutes } from './routes/health.ts'
import { jobRoutes } from './routes/jobs.ts'
import { payloadRoutes } from './routes/payloads.ts'
import { readRoutes } from './routes/read.ts'
import { runRoutes } from './routes/runs.ts'
import { statusRoute } from './routes/status.ts'
import { streamRoutes } from './routes/stream.ts'
import { transferRoutes } from './routes/transfer.ts'
import { variableRoutes } from './routes/variables.ts'
import { viewerRoutes } from './routes/viewer.ts'
import { writeRoutes } from './routes/write.ts'
import { addressedRun, withoutRunPrefix } from './run-address.ts'
import { forOldClients } from './smcore/errors.ts'
import { smcore0Routes } from './smcore/v0.ts'
import { smcore1Routes } from './smcore/v1.ts'
import { socketRoute } from './socket/route.ts'
import { routeUpgrades } from './socket/upgrade.ts'
import { Unread } from './unread.ts'
import { Waits } from './waits.ts'

declare module 'fastify' {
  interface FastifyRequest {
    /** Set before any handler runs, on an upgrade too. */
    caller: Caller
  }
  interface FastifyContextConfig extends Partial<Rule>, Pick<Route, 'onRefusal'> {}
}

export interface AppOptions extends AccessOptions, ListenerOptions, Partial<Capacity> {
  /** A pino logger. Without one, nothing is logged. */
  logger?: FastifyBaseLogger
  /** The default fits the process's limit on open files, and its heap. */
  maxConnections?: number
}

/** Builds the Fastify app for a board. It does not listen yet, and closing it leaves the board open. */
export async function buildApp(board: Blackboard, options: AppOptions = {}): Promise<FastifyInstance> {
  return (await assembleApp(board, options)).app
}

export async function assembleApp(
  board: Blackboard,
  options: AppOptions,
  schemaController?: FastifyServerOptions['schemaController'],
): Promise<{ app: FastifyInstance; gate: Gate }> {
  const waits = new Waits()
  const load = new Load(options)
  const { requestTimeoutMs = defaultRequestTimeoutMs } = options
  const connections = new Connections(options.maxConnections, requestTimeoutMs)
  const unread = new Unread(load.heldBytes, requestTimeoutMs)
  const warnings = new SparseLog(options.logger)
  const warn = (text: string): void => warnings.warn(text)
  const audit = new Audit(options.logger)
  const gate = new Gate(withCapacity(board, load), audit, options)

  function refuse(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
    const problem = explain(error, request.log)
    load.refusedRequests.count(problem)
    audit.noteRefusal(problem, {
      by: gate.nameOn(request.raw.socket),
      address: request.ip,
      route: `${request.method} ${request.routeOptions.url ?? ''}`,
    })
    const line = request.routeOptions.config?.onRefusal?.(problem, request.body, request.ip)
    if (line || problem.code === 'overloaded') warn(line ?? problem.message)
    sendProblem(problem, request, reply.header(boardHeader, board.id))
  }
  function refuseSocket(problem: SlateboardError, socket: Socket): void {
    if (socket.writable) {
      load.refusedRequests.count(problem)
      socket.write(rawProblem(problem, board.id))
    }
    socket.destroy()
  }

  const app = fastify({
    loggerInstance: options.logger,
    logController: new LogController({ disableRequestLogging: true }),
    childLoggerFactory: (logger) => logger,
    exposeHeadRoutes: false,
    schemaController,
    return503OnClosing: false,
    serverFactory: (handler) => createListener(options, handler),
    // Queries are read in parameters.ts.
    routerOptions: { querystringParser: () => ({}), maxParamLength: limits.nameBytes * 4 },
    rewriteUrl: ({ url }) => withFullNameEscaped(withoutRunPrefix(url!)),
    frameworkErrors: refuse,
    clientErrorHandler: (error, socket) => {
      const problem = explainConnectionError(error)
      if (problem.code !== 'timeout' || !connections.waitsFor(socket)) refuseSocket(problem, socket)
    },
  })
  connections.watch(app.server, options.tls !== undefined, refuseSocket)
  const pace = new Pace(requestTimeoutMs)
  await app.register(fastifySSE)
  // Each route reads its own body, whatever type the client gave it. Even with a catch-all parser, Fastify would refuse
  // a type that is malformed.
  for (const method of ['POST', 'PUT', 'DELETE']) app.addHttpMethod(method, { hasBody: false, overrideExisting: true })
  app.setErrorHandler(refuse)
  app.setNotFoundHandler(({ method, url }) => {
    throw new SlateboardError('not_found', `There is no route ${method} ${quote(url.split('?')[0]!)}.`)
  })
  app.decorateRequest('caller')
  app.addHook('onRequest', (request, reply, done) => {
    pace.watch(request.raw.socket, new BodyArrival(reply.raw, refuseSocket))
    reply.header(boardHeader, board.id)
    if (connections.isCrowded || connections.refusalOf(request.raw.socket)) reply.raw.shouldKeepAlive = false
    if (options.cors?.length) reply.header('vary', 'origin')
    if (gate.sites.isChosen(request.headers.origin) && allowOrigin(request, reply)) return
    // A route that states no access is closed to all but admins.
    const { access = request.is404 ? 'read' : 'admin', tokenInUrl } = request.routeOptions.config
    request.caller = gate.admit(request.raw, { access, tokenInUrl })
    const refusal = connections.refusalOf(request.raw.socket) ?? refusalOf(request, board, waits)
    const run = addressedRun(request.raw)
    if (refusal || run === undefined || access === 'public') return done(refusal)
    request.caller = { ...request.caller, board: atRunAddress(request.caller.board, run) }
    board.runs.check(run).then(() => done(), done)
  })
  app.addHook('preClose', async () => waits.stop())
  app.addHook('onClose', async () => pace.stop())

  const routes = [
    ...writeRoutes,
    ...readRoutes,
    ...streamRoutes(board),
    ...payloadRoutes,
    ...groupRoutes,
    ...jobRoutes,
    ...batchRoutes,
    ...runRoutes,
    ...variableRoutes,
    ...agentRoutes,
    ...transferRoutes,
    ...[...smcore0Routes, ...smcore1Routes].map(forOldClients),
    ...healthRoutes,
    statusRoute,
    metricsRoute(startMetrics(board, load)),
    ...viewerRoutes,
  ]
  routes.push(socketRoute(board, routes, { load, pace, audit }))
  for (const route of [...routes, openApiRoute(routes)]) addRoute(app, route, { waits, load, unread, warn })
  routeUpgrades(app)
  return { app, gate }
}

function refusalOf(request: FastifyRequest, board: Blackboard, waits: Waits): SlateboardError | undefined {
  if (waits.isStopping) return new SlateboardError('unavailable', 'The server is stopping.')
  const expected = request.headers[boardHeader]
  return expected === undefined || expected === board.id ? undefined : wrongBoard(String(expected), board.id)
}
