// Real processes, run from dist/. Whatever still runs when the test ends is killed.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'

export const distPath = (path) => fileURLToPath(new URL(`../../dist/${path}`, import.meta.url))
export const cliPath = distPath('cli/main.js')

/**
 * Runs `slateboard serve` on loopback, and resolves when it is ready. Unless `cwd` is given it runs in a folder of its
 * own, so the default backend is a new disk board. `port: null` leaves the flag out, and `under` is a command to run it with.
 */
export async function spawnServer(
  args = [],
  { env = {}, port = 0, cwd = temporaryFolder(), cli = cliPath, under = [] } = {},
) {
  const server = spawnCli(['serve', ...(port === null ? [] : ['--port', port]), ...args], { env, cwd, cli, under })
  const [, listening] = await server.waitFor(/listening on (\S+)\nData: .*\n/)
  const url = listening.replace('localhost', '127.0.0.1')
  return Object.assign(server, { url, port: Number(new URL(url).port) })
}

/** Runs a command to its end, and gives `{ code, signal, stdout, stderr, bytes }`. `bytes` is stdout, undecoded. */
export async function runCli(args, { input = '', ...options } = {}) {
  const cli = spawnCli(args, options)
  cli.child.stdin.end(input)
  return { ...(await cli.exited), stdout: cli.stdout, stderr: cli.stderr, bytes: cli.bytes }
}

export function spawnCli(args, { env = {}, cli = cliPath, under = [], ...options } = {}) {
  // On a busy machine a healthy server may take longer to answer than the CLI's default allows.
  const patient = { SLATEBOARD_CONNECT_TIMEOUT: '30s', ...env }
  const [program, ...rest] = [...under, process.execPath, cli, ...args]
  return spawnProcess(program, rest, { env: patient, ...options })
}

/**
 * `exited` resolves to `{ code, signal }`, as does `kill()`. `output` is stdout and stderr so far.
 * With `group`, a signal also goes to whatever the process has started.
 */
export function spawnProcess(program, args, { env = {}, cwd = undefined, group = false } = {}) {
  // The settings of whoever runs the tests must not lead a command to their own board. Their certificates would be
  // parsed at every start of Node.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(SLATEBOARD_.*|NO_COLOR|FORCE_COLOR|COLUMNS|NODE_EXTRA_CA_CERTS)$/.test(name),
  )
  const child = spawn(program, args.map(String), {
    cwd,
    detached: group,
    env: { ...Object.fromEntries(inherited), ...env },
  })
  const chunks = { stdout: [], stderr: [] }
  for (const name of ['stdout', 'stderr']) {
    child[name].on('data', (chunk) => {
      chunks[name].push(chunk)
      child.emit('output')
    })
  }
  child.stdin.on('error', () => {})
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal }))

  const running = {
    child,
    pid: child.pid,
    exited,
    kill(signal = 'SIGTERM') {
      if (group && !child.stdout.closed) killGroup(child.pid, signal)
      else child.kill(signal)
      return exited
    },
    get bytes() {
      return Buffer.concat(chunks.stdout)
    },
    get stdout() {
      return running.bytes.toString()
    },
    get stderr() {
      return Buffer.concat(chunks.stderr).toString()
    },
    get output() {
      return running.stdout + running.stderr
    },
    /** Resolves to the match once the output has one, and rejects if the process ends without. */
    async waitFor(pattern) {
      while (!pattern.test(running.output)) {
        const hasEnded = await Promise.race([once(child, 'output').then(() => false), exited])
        if (hasEnded && !pattern.test(running.output)) throw new Error(`Ended without ${pattern}:\n${running.output}`)
      }
      return pattern.exec(running.output)
    },
  }
  onTestFinished(async () => void (await running.kill('SIGKILL')))
  return running
}

function killGroup(leader, signal) {
  try {
    process.kill(-leader, signal)
  } catch (error) {
    if (error.code !== 'ESRCH') throw error
  }
}

/** An empty folder, removed when the test ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'slateboard-'))
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }))
  return folder
}
