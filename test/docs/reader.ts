// Does what a page says, in a folder that looks both like a clone and like a project that has installed the package.
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { expect } from 'vitest'
import { freePort } from '../../lab/ports.ts'
import { clonePath, outsideClone } from '../support/clone.ts'
import { cliPath, spawnProcess, temporaryFolder } from '../support/process.ts'
import { patternOf, stepsOf } from './steps.ts'

const { scripts } = JSON.parse(readFileSync(clonePath('package.json'), 'utf8'))
const patiently = { timeout: 30_000, interval: 100 }

/** Installing has tests of its own, and the rest are the project's checks, this one among them. */
const notRun = /^(git clone|cd|mkdir|docker|pip install|npm (ci|init|install|test|run (?!demo\b)\S+))(\s|$)/
const startsServer = /^npm start\b|\bslateboard serve\b/
const follows = /^curl .*-N\b|\bslateboard tail\b/
const showsViewer = /^npm run demo\b/
const hasOwnBoard = /^npm run demo\b|\bslateboard run\b/

/** Gives the commands that it ran, and the groups that the page's agents left on its board. */
export async function follow(markdown) {
  const steps = stepsOf(markdown)
  const folder = newFolder()
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  const files = new Map()
  const ran = []
  const background = []
  let cwd = folder
  let hasBoard = false

  /** The page's board is on 8080, and whatever is there on this machine is not ours. */
  function onOwnPort(text) {
    const moved = text.replace(/(localhost|127\.0\.0\.1):8080/g, `127.0.0.1:${port}`)
    expect(moved.replaceAll(`127.0.0.1:${port}`, '').replace(/(http|ws):\/\/(?![\w[])/g, '')).not.toMatch(
      /8080|:\/\/|\w:\d{4}/,
    )
    return moved
  }

  const readsKeptBoard = (command) => /\bslateboard why\b/.test(command) && existsSync(join(cwd, '.slateboard-runs'))

  function start(command) {
    const env = {
      ...outsideClone,
      PATH: `${join(folder, 'node_modules/.bin')}${delimiter}${outsideClone.PATH}`,
      SLATEBOARD_PORT: `${port}`,
      SLATEBOARD_URL: hasOwnBoard.test(command) || readsKeptBoard(command) ? undefined : url,
      SLATEBOARD_CONNECT_TIMEOUT: '30s',
      // Never take a package of this name from a registry.
      npm_config_offline: 'true',
      npm_config_yes: 'false',
    }
    const running = spawnProcess('bash', ['-o', 'pipefail', '-c', onOwnPort(command)], {
      cwd,
      env,
      group: true,
    })
    running.child.stdin.end()
    ran.push(command)
    return running
  }

  /** A board that wants a token shows none. */
  const groups = async () => (hasBoard && (await (await fetch(`${url}/v1/groups`)).json()).groups) || []

  /** A person is slower than the agents, so the next command finds their work done. */
  async function awaitQuiet(names = []) {
    const state = async () => {
      const all = await groups()
      const missing = names.filter((name) => !all.some((group) => group.name === name))
      const busy = all.filter(({ waiting, held, catchingUp }) => waiting + held > 0 || catchingUp)
      return { missing, busy, output: missing.length + busy.length > 0 ? background.map(({ output }) => output) : [] }
    }
    await expect.poll(state, patiently).toEqual({ missing: [], busy: [], output: [] })
  }

  async function run(command) {
    const script = /^npm run (\S+)/.exec(command)?.[1]
    if (script) expect(Object.keys(scripts)).toContain(script)
    cwd = join(cwd, /^cd ([\w-]+)$/.exec(command)?.[1] ?? '')
    if (notRun.test(command)) return ''
    const running = start(command)
    const source = files.get(/^node (\S+)/.exec(command)?.[1]) ?? ''
    const joined = Array.from(source.matchAll(/\bagent\.(?:work|join|gather)\(\s*'([^']+)'/g), ([, name]) => name)
    if (startsServer.test(command)) {
      await running.waitFor(/listening on/)
      hasBoard = true
    } else if (showsViewer.test(command)) {
      await running.waitFor(/The viewer is at /)
    } else if (follows.test(command)) {
      await running.waitFor(/^data: |^\s*#?\d+ /m)
    } else if (joined.length === 0 || source.includes('.close()')) {
      expect((await running.exited).code, `${command}\n${running.output}`).toBe(0)
      // curl succeeds whatever the board answers.
      expect(running.stdout, command).not.toContain('urn:slateboard:error')
      await awaitQuiet()
      return running.stdout
    }
    background.push(running)
    await awaitQuiet(joined)
    return running.stdout
  }

  const allCommands = steps.flatMap(({ commands = [] }) => commands)
  for (const { file, contents, commands = [], prints } of steps) {
    if (file) {
      files.set(file, contents)
      mkdirSync(dirname(join(folder, file)), { recursive: true })
      writeFileSync(join(folder, file), onOwnPort(contents))
      if (file.endsWith('js') && !allCommands.some((command) => command.includes(file))) await run(`node ${file}`)
      continue
    }
    let output = ''
    for (const command of commands.flatMap((line) => line.split(' && '))) output += await run(command)
    expect(output).toMatch(patternOf(prints))
  }
  for (const { child, output } of background) expect(child.exitCode ?? 0, output).toBe(0)
  return { ran, groups: await groups() }
}

function newFolder() {
  const folder = temporaryFolder()
  const { start, demo } = scripts
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ scripts: { start, demo } }))
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true })
  symlinkSync(clonePath(), join(folder, 'node_modules/slateboard'))
  symlinkSync(cliPath, join(folder, 'node_modules/.bin/slateboard'))
  for (const name of ['dist', 'examples']) symlinkSync(clonePath(name), join(folder, name))
  return folder
}
