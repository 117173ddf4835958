// Reads the public surface of a built package, as facts for each file of the record.
//
// A fact is `{ line, honours, demandedBy }`. `honours` lists other lines that it keeps true. `demandedBy` marks something
// that users must supply, and is the line of what demands it.
import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js'
import { API } from 'typescript/sync'
import { z } from 'zod'
import { commandFacts, variableFacts } from './cli.js'
import { metricFacts, routeFacts } from './http.js'
import { protobufFacts } from './protobuf.js'
import { schemaFacts } from './schemas.js'
import { compile, typeFacts } from './types.js'

export async function readSurface(root) {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const dist = (path) => join(root, 'dist', path)
  const load = (path) => import(pathToFileURL(dist(path)))
  const { errorTable } = await load('proto/errors.js')
  const { planSchema } = await load('cli/run/plan-schema.js')
  return {
    package: [
      ...Object.keys(manifest.exports).map((path) => `exports ${path}`),
      ...Object.keys(manifest.bin).map((name) => `installs the command ${name}`),
      `runs on Node ${manifest.engines.node}`,
    ].map((line) => ({ line })),
    ...readTypes(root, manifest),
    ...(await readServer(await load('server/index.js'), join(root, manifest.bin.slateboard))),
    cli: commandFacts((await load('cli/program.js')).program),
    environment: ['agent-sdk', 'cli', 'server'].map(dist).flatMap(variableFacts),
    python: readPython(root),
    errors: Object.entries(errorTable).map(([code, [status]]) => ({ line: `${code}: ${status}` })),
    plan: schemaFacts('plan', z.toJSONSchema(planSchema, { io: 'input' }), { isGiven: true }),
    protobuf: ['proto/slateboard.proto', 'server/log/stored.proto'].map(dist).flatMap(protobufFacts),
  }
}

/** On a machine without the tests' Python, the record stands as it is. */
function readPython(root) {
  const python = join(root, 'node_modules/.cache/conda-forge/python-3.10/bin/python')
  if (existsSync(python) || process.env.CI)
    return JSON.parse(execFileSync(python, [join(import.meta.dirname, 'python.py')]))
  return readFileSync(join(root, 'surface/python.txt'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => ({ line }))
}

function readTypes(root, { exports }) {
  const entries = Object.entries(exports)
    .filter(([, { types }]) => types)
    .map(([path, { types }]) => [`types-${path.slice(2) || 'sdk'}`, join(root, types)])
  const api = new API({ cwd: root })
  try {
    const program = compile(
      api,
      entries.map(([, file]) => file),
    )
    // A test board hands out an agent, whose types are the SDK's.
    const unionsOf = { 'types-testing': Object.fromEntries(entries)['types-sdk'] }
    return Object.fromEntries(
      entries.map(([name, file]) => [name, typeFacts(program, file, join(root, 'dist'), unionsOf[name])]),
    )
  } finally {
    api.close()
  }
}

async function readServer({ createBoard, openStorage, serve }, cli) {
  const server = await serve(await createBoard((await openStorage('memory')).backend), { port: 0 })
  const client = new Client({ name: 'surface', version: '1' })
  try {
    await client.connect(
      new StdioClientTransport({ command: process.execPath, args: [cli, 'mcp', '--url', server.url] }),
    )
    const { tools } = await client.listTools()
    return {
      http: routeFacts(await (await fetch(`${server.url}/openapi.json`)).json()),
      metrics: metricFacts(await (await fetch(`${server.url}/metrics`)).text()),
      mcp: tools.flatMap(({ name, inputSchema }) => schemaFacts(name, inputSchema, { isGiven: true })),
    }
  } finally {
    await client.close()
    await server.close()
  }
}
