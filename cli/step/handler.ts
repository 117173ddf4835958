// One job of a step: a fresh folder, the command, and what it leaves as the replies.
import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import type { Agent, PostInput, Replies, RunningJob } from '../../agent-sdk/index.ts'
import { sniffType } from '../../display/media-types.ts'
import { removeFolder } from '../../files/remove-folder.ts'
import { messageOf } from '../../proto/errors.ts'
import { limits, MiB } from '../../proto/limits.ts'
import { nameOf } from '../../proto/payload.ts'
import { fileInput } from '../input.ts'
import { note } from '../print/terminal.ts'
import { globTest, statOf, walk } from '../walk.ts'
import { copyContext, type Inputs, saveInputs, type Template } from './job-folder.ts'
import { Shells } from './shell.ts'

export interface Step {
  command: string
  gives: string[]
  /** Globs. With any, the files that match are the replies, and not the command's output. */
  files: string[]
  template: Template
  /** Where the jobs' folders are made. */
  folder: string
}

/** Past this much, a job's small files are read again as they are sent, and not held. */
const heldBytes = 16 * MiB

export class StepHandler {
  readonly #agent: Agent
  readonly #step: Step
  readonly #shells: Shells
  readonly #isOutput: (path: string) => boolean
  readonly #contextPaths: Set<string>
  readonly #removals = new Set<Promise<void>>()
  #jobs = 0

  constructor(agent: Agent, step: Step) {
    this.#agent = agent
    this.#step = step
    this.#shells = new Shells(step.folder)
    this.#contextPaths = new Set(step.template.entries.map(({ path }) => path))
    const tests = step.files.map(globTest)
    this.#isOutput = (path) => tests.some((test) => test(path))
  }

  async handle(inputs: Inputs, job: RunningJob): Promise<Replies> {
    const { command, files, gives, template } = this.#step
    const folder = join(this.#step.folder, `job-${++this.#jobs}`)
    const cwd = join(folder, 'work')
    this.#removeAfter(job, folder)
    await copyContext(template, cwd, this.#isOutput)
    const paths = await saveInputs(inputs, cwd, job.signal)
    const env = {
      SLATEBOARD_ATTRIBUTES: process.env.SLATEBOARD_ATTRIBUTES ?? '{}',
      ...paths,
      ...('many' in inputs && missingOf(job)),
    }
    const stdin = 'one' in inputs ? join(cwd, paths.INPUT!) : undefined
    const stdout = files.length > 0 ? undefined : join(folder, 'stdout')
    await this.#shells.run({ command, cwd, env, stdin, stdout, signal: job.signal })

    const name = nameOf(('one' in inputs ? inputs.one : await this.#agent.read(job.id)).raw)
    if (stdout)
      return {
        tags: gives,
        metadata: name === undefined ? undefined : { name },
        ...(await fileInput(stdout, sniffType)),
      }
    const replies = await this.#filesIn(cwd, name)
    if (replies.length <= limits.replies) return replies
    await job.batch({}, replies)
    return []
  }

  /** Resolves when no shell and no job's folder is left. */
  async finish(): Promise<void> {
    await Promise.all([this.#shells.close(), ...this.#removals])
  }

  async #filesIn(cwd: string, name: string | undefined): Promise<PostInput[]> {
    const replies: PostInput[] = []
    let held = 0
    for (const { path } of walk(cwd).filter(({ path }) => this.#isOutput(path))) {
      const file = join(cwd, path)
      const stats = statOf(file)
      if (!stats?.isFile() || (stats.mtimeMs === 0 && this.#contextPaths.has(path))) continue
      const { type, data } = await fileInput(file)
      held += data instanceof Uint8Array ? data.length : 0
      const metadata = { name: name === undefined ? path : `${name}/${path}` }
      replies.push({
        tags: this.#step.gives,
        metadata,
        type,
        data: held > heldBytes ? () => createReadStream(file) : data,
      })
    }
    return replies
  }

  /** The replies stream from the folder, so it stays until the board has them. */
  #removeAfter(job: RunningJob, folder: string): void {
    const startedAt = performance.now()
    const removal = job.finished
      // A quick job cannot have written many files, so its folder is removed with blocking calls.
      .then(() => removeFolder(folder, performance.now() - startedAt < 200))
      .catch((error: unknown) => note(`Cannot remove ${folder}: ${messageOf(error)}`))
      .finally(() => this.#removals.delete(removal))
    this.#removals.add(removal)
  }
}

function missingOf({ withoutResult, withoutReply }: RunningJob): Record<string, string> {
  return { SLATEBOARD_WITHOUT_RESULT: JSON.stringify(withoutResult), SLATEBOARD_WITHOUT_REPLY: String(withoutReply) }
}
