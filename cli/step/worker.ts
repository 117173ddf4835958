// `slateboard work`: an agent whose handler is a shell command. Each step of a plan is one.

import { mkdir, mkdtemp } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { unpackContext } from '../../agent-sdk/formats/unpack.ts'
import {
  type Agent,
  type GroupInfo,
  type Job,
  runUntilComplete,
  type Worker,
  type WorkOptions,
} from '../../agent-sdk/index.ts'
import { VersionDigest } from '../../agent-sdk/runner/version.ts'
import { removeFolder } from '../../files/remove-folder.ts'
import { shellWord } from '../../files/shell.ts'
import { hasCode, invalid, messageOf, quote } from '../../proto/errors.ts'
import { normalTags } from '../../proto/names.ts'
import { jobControls } from '../../proto/work.ts'
import { filesNamedIn, listContext, pack } from '../context.ts'
import { fileError, goOnWhenOutputFails } from '../failure.ts'
import { readPem } from '../pem.ts'
import { note } from '../print/terminal.ts'
import { tuneForClient } from '../tune-v8.ts'
import { walk } from '../walk.ts'
import type { WorkFlags } from './flags.ts'
import { type Step, StepHandler } from './handler.ts'
import { commandFailed } from './shell.ts'

export async function work(group: string, words: string[], flags: WorkFlags): Promise<void> {
  if (process.platform === 'win32') throw invalid('A worker of commands needs process groups. Use WSL.')
  goOnWhenOutputFails()
  // One word is a command for the shell. Several are a program and its arguments, which the shell must leave alone.
  const command = words.length === 1 ? words[0]! : words.map(shellWord).join(' ')
  const { files = [], url, token, connectTimeout: connectMs } = flags
  const gives = normalTags(flags.gives ?? [group])
  const ca = flags.ca && (await readPem(flags.ca, '--ca'))
  const folder = await makeFolder(resolve(flags.workDir ?? tmpdir()))
  let handler: StepHandler | undefined
  let failure: unknown
  try {
    const digest = new VersionDigest()
    const step: Step = { command, gives, files, folder, template: await keepContext(command, flags, folder, digest) }
    const version = process.env.SLATEBOARD_AGENT_VERSION ?? digest.finish([command, gives, files], process.env)
    let worker: Worker | undefined
    tuneForClient()
    await runUntilComplete({
      ...{
        url,
        token,
        ca,
        connectMs,
        transport: isLocal(url) ? 'ws' : undefined,
        name: flags.name ?? process.env.SLATEBOARD_NAME ?? group,
      },
      ...{ gives, entrypoint: command, attributes: process.env.SLATEBOARD_ATTRIBUTES, graceMs: 0 },
      async setup(agent) {
        handler = new StepHandler(agent, step)
        // A mistake in the flags is told in one line, and not with a stack.
        worker = await joinGroup(agent, group, handler, flags, version).catch((error: unknown) => {
          failure = error
          return undefined
        })
      },
      loop: () => worker?.finished.then(() => false) ?? false,
    })
  } finally {
    await handler?.finish()
    await removeFolder(folder)
  }
  if (failure) throw failure
}

/** The socket costs less for each job, but a proxy on the way to another machine may not pass it. */
function isLocal(urls = [process.env.SLATEBOARD_URL ?? 'http://localhost']): boolean {
  return urls.flatMap((list) => list.split(',')).every((url) => /^http:\/\/(localhost|127\.0\.0\.1)\b/.test(url))
}

async function makeFolder(parent: string): Promise<string> {
  try {
    await mkdir(parent, { recursive: true })
    return await mkdtemp(join(parent, 'slateboard-step-'))
  } catch (error) {
    throw fileError('write', parent, error)
  }
}

/** Copies the context once, for all jobs. Otherwise a file that is edited later would run under the old version. */
async function keepContext(
  command: string,
  flags: WorkFlags,
  parent: string,
  digest: VersionDigest,
): Promise<Step['template']> {
  const patterns = flags.context ?? filesNamedIn(command, resolve())
  const context = await listContext({ folder: resolve(), patterns }, { isLeftOut: (path) => path === parent }).catch(
    (error: unknown) => {
      throw invalid(`The context is not valid: ${messageOf(error)}`)
    },
  )
  const folder = join(parent, 'context')
  await unpackContext(digest.through(pack(context, false)), folder)
  return { folder, entries: walk(folder) }
}

/** Without tags it joins the group as that has been declared, which may be as a join or a gather. */
async function joinGroup(
  agent: Agent,
  name: string,
  handler: StepHandler,
  flags: WorkFlags,
  version: string,
): Promise<Worker> {
  const known = await agent.groups.describe(name).catch((error: unknown) => {
    if (!hasCode(error, 'unknown_group')) throw error
    if (!flags.tag) throw invalid(`There is no group ${quote(name)} to join. Give --tag to declare it.`)
  })
  const kept = [...jobControls, 'ownReplies', 'leaseMs', 'maxAttempts'] as const
  const { concurrency, cache, fresh, timeout: timeoutMs = known?.timeoutMs, maxAttempts = known?.maxAttempts } = flags
  const options: WorkOptions = {
    ...Object.fromEntries(kept.map((option) => [option, known?.[option]])),
    ...{ concurrency, timeoutMs, maxAttempts, version, cache, fresh, onError },
  }
  const { filters, join, gather }: Pick<GroupInfo, 'filters' | 'join' | 'gather'> = flags.tag
    ? { filters: [{ tags: flags.tag }] }
    : known!
  if (join) return agent.join(name, join, (named, job) => handler.handle({ named }, job), options)
  if (gather) return agent.gather(name, gather, (many, job) => handler.handle({ many }, job), options)
  return agent.work(name, filters!, (one, job) => handler.handle({ one }, job), options)
}

/** What the command has said is on stderr already. */
function onError(error: unknown, { group, id, attempt }: Job): void {
  const isCommands = (error as { code?: string }).code === commandFailed
  note(
    `Job ${id} of ${group} failed on attempt ${attempt}. ${isCommands ? messageOf(error).replace(/:.*/s, '.') : messageOf(error)}`,
  )
}
