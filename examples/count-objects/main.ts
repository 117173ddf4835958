// Runs plan.yaml on PNG files, and then reads the results back from the board. README.md has the picture.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { connect } from 'slateboard'
import { nextStopSignal } from '../../cli/signals.ts'
import { escapeControls } from '../../display/escape.ts'
import { writePng } from './imaging/png.ts'
import { drawEllipses, sampleEllipses } from './imaging/sample.ts'
import { printJson, printReport } from './report.ts'
import { collect, saveOverlays } from './results.ts'

const usage = `Usage: npm run demo -- [options] [file.png ...]

  --url URL     the board, by default SLATEBOARD_URL or else one of its own
  --out FOLDER  save the overlays there
  --json        print the results as JSON, and end

With no file it draws a sample. A board of its own stays up until Ctrl-C, to be looked at.`

await main().catch((error: Error) => fail(error.message))

async function main(): Promise<void> {
  // npm runs a script in the package's folder, and the files are named from the user's.
  if (process.env.npm_lifecycle_event === 'demo') process.chdir(process.env.INIT_CWD ?? '.')
  const { values: flags, positionals: files } = parseArgs({
    allowPositionals: true,
    options: {
      url: { type: 'string', multiple: true },
      out: { type: 'string' },
      json: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  })
  if (flags.help) return console.log(usage)

  const given = flags.url?.join() || process.env.SLATEBOARD_URL
  await using ownBoard = given ? undefined : await startBoard()
  const url = given || ownBoard!.url
  const batch = await (files.length > 0 ? runPlan(url, files) : runOnSample(url))
  if (batch === undefined) return

  await using agent = await connect({ url, name: 'count-objects' })
  const results = await collect(agent, batch)
  if (flags.json) printJson(results)
  else await printReport(agent, results)
  if (flags.out) await saveOverlays(results, flags.out)

  for (const { group, image = 'the batch', error } of results.failures) {
    fail(`The ${group} failed on ${image}: ${error}`)
  }
  if (ownBoard && !flags.json) await keepOnShow(url)
}

async function keepOnShow(url: string): Promise<void> {
  const stopped = nextStopSignal()
  console.log(`\nThe viewer is at ${url}/ until Ctrl-C.`)
  await stopped
}

/** Gives the index of the batch, unless the run ended before that had settled. Then it has said why. */
async function runPlan(url: string, files: string[], cwd?: string): Promise<number | undefined> {
  const root = import.meta.resolve('slateboard/package.json')
  const [cli, plan] = ['dist/cli/main.js', 'examples/count-objects/plan.yaml'].map((path) =>
    fileURLToPath(new URL(path, root)),
  )
  const args = ['--import', import.meta.resolve('./with-parent.js'), cli!, 'run', '--json', '--', plan!, ...files]
  const run = spawn(process.execPath, args, {
    cwd,
    env: { ...process.env, SLATEBOARD_URL: url },
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  })
  // The board stays until the run has stopped its agents. Ctrl-C reaches the run by itself.
  const wait = (): void => {}
  const passOn = (): boolean => run.kill()
  process.on('SIGINT', wait).on('SIGTERM', passOn)
  const [printed, [code]] = await Promise.all([text(run.stdout!), once(run, 'exit')])
  process.off('SIGINT', wait).off('SIGTERM', passOn)
  process.exitCode = code ?? 1
  return JSON.parse(printed.trimEnd().split('\n').at(-1) || '{}').batch
}

async function runOnSample(url: string): Promise<number | undefined> {
  const folder = await mkdtemp(join(tmpdir(), 'count-objects-'))
  try {
    await writeFile(join(folder, 'sample.png'), writePng(drawEllipses(sampleEllipses)))
    return await runPlan(url, ['sample.png'], folder)
  } finally {
    await rm(folder, { recursive: true })
  }
}

async function startBoard(): Promise<{ url: string } & AsyncDisposable> {
  const { createBoard, openStorage, serve, withOffload } = await import('slateboard/server')
  const { backend, objects } = await openStorage('memory')
  const { url, close } = await serve(withOffload(await createBoard(backend), objects), { port: 0 })
  return { url, [Symbol.asyncDispose]: close }
}

function fail(message: string): void {
  console.error(`count-objects: ${escapeControls(message)}`)
  process.exitCode = 1
}
