// The board that a plan with steps keeps beside itself, and which is its cache. Each process that uses it leaves a
// file with its id there, so that the others can tell a run that was killed from one that is going on.
import { existsSync, lstatSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { join, relative } from 'node:path'
import type { Agent } from '../agent-sdk/index.ts'
import { fileError } from './failure.ts'

const keptBoardName = '.slateboard-runs'
const freshMark = 'fresh-run'

export class KeptBoard {
  readonly folder: string
  readonly #users: string
  readonly #ownMark = `${process.pid}@${encodeURIComponent(hostname())}`

  constructor(project: string) {
    this.folder = join(project, keptBoardName)
    this.#users = join(this.folder, 'users')
  }

  get exists(): boolean {
    return existsSync(join(this.folder, 'log.mdb'))
  }

  get backend(): string {
    return `disk:${this.folder}`
  }

  /** Its path for a person. */
  get shown(): string {
    return relative('.', this.folder)
  }

  /** Marks it as in use until this process ends. */
  enter(): void {
    try {
      mkdirSync(this.#users, { recursive: true })
      writeFileSync(join(this.folder, '.gitignore'), '*\n')
      writeFileSync(join(this.#users, this.#ownMark), '')
    } catch (error) {
      throw fileError('write', this.folder, error)
    }
    process.once('exit', () => rmSync(join(this.#users, this.#ownMark), { force: true }))
  }

  /** A run with --fresh that was cut short has renewed only part of the cache. */
  get hasUnfinishedFreshRun(): boolean {
    return existsSync(join(this.folder, freshMark))
  }

  markFreshRun(state: 'begun' | 'finished'): void {
    if (state === 'begun') writeFileSync(join(this.folder, freshMark), '')
    else rmSync(join(this.folder, freshMark), { force: true })
  }

  /**
   * The marks of the other processes that may be using it. A process of another machine cannot be checked, so it
   * counts.
   */
  otherUsers(): string[] {
    const marks = readdirSync(this.#users).filter((mark) => mark !== this.#ownMark)
    const dead = marks.filter(
      (mark) => mark.split('@')[1] === this.#ownMark.split('@')[1] && !isAlive(Number.parseInt(mark, 10)),
    )
    for (const mark of dead) rmSync(join(this.#users, mark), { force: true })
    return marks.filter((mark) => !dead.includes(mark)).map((mark) => join(this.shown, 'users', mark))
  }

  /** The run of a killed command would stay open until its lease of a day ends. `agent` is connected to this board. */
  async cancelKilledRuns(agent: Agent): Promise<void> {
    // A process leaves its mark before it begins a run. So with the runs listed first, the owner of any live one is
    // seen.
    const open = await agent.runs.list({ open: true })
    if (open.length === 0 || this.otherUsers().length > 0) return
    for (const { id } of open) await agent.cancel(id, { reason: 'Its command was killed.' })
  }

  /** The bytes that it takes on the disk. */
  size(): number {
    const paths = readdirSync(this.folder, { recursive: true }) as string[]
    return paths.reduce(
      (sum, path) => sum + (lstatSync(join(this.folder, path), { throwIfNoEntry: false })?.blocks ?? 0) * 512,
      0,
    )
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}
