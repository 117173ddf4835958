// A folder with a plan and its files, as a user has one.
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { runCli, spawnCli, temporaryFolder } from '../../support/process.ts'

export function project(plan, files = {}) {
  const self = {
    cwd: join(temporaryFolder(), 'project'),
    path: (name) => join(self.cwd, name),
    write(more) {
      for (const [name, contents] of Object.entries(more)) {
        mkdirSync(dirname(self.path(name)), { recursive: true })
        writeFileSync(self.path(name), name === 'plan.yaml' ? JSON.stringify(contents, null, 2) : contents)
      }
      return self
    },
    cli: (args, more = {}) => runCli(args, { cwd: self.cwd, ...more }),
    run: (...args) => self.cli(['run', 'plan.yaml', ...args]),
    spawn: (...args) => spawnCli(['run', 'plan.yaml', ...args], { cwd: self.cwd }),
    manifest: (out = 'out') => JSON.parse(readFileSync(self.path(`${out}/manifest.json`), 'utf8')),
    /** The texts of the files in a folder, by their paths. */
    results(out = 'out') {
      const paths = readdirSync(self.path(out), { recursive: true }).filter((path) => path !== 'manifest.json')
      const isFile = (path) => statSync(self.path(`${out}/${path}`)).isFile()
      return Object.fromEntries(
        paths.filter(isFile).map((path) => [path, readFileSync(self.path(`${out}/${path}`), 'latin1')]),
      )
    },
  }
  return self.write({ 'plan.yaml': plan, ...files })
}

/** How many jobs each step has computed, by the table at the end of a run. */
export function computedBy({ stderr }) {
  return Object.fromEntries(
    Array.from(stderr.matchAll(/^(\S+): +(\d+) computed/gm), ([, step, count]) => [step, Number(count)]),
  )
}
