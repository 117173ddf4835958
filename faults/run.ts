// One run: start a cluster under load, strike it, let it come to rest, and check what everyone recorded.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { serialize } from 'node:v8'
import { type Agent, connect } from '../agent-sdk/index.ts'
import { until } from '../lab/until.ts'
import { messageOf } from '../proto/errors.ts'
import { check, type Violation } from './check/index.ts'
import { audit, observe } from './clients/observer.ts'
import { rareTag } from './clients/workload.ts'
import { Cluster, type ClusterSettings } from './cluster.ts'
import { type History, joinHistories, newHistory } from './history.ts'
import { inTime } from './in-time.ts'
import { appliesTo, type NemesisSettings, recovery, type Struck, strikes } from './nemesis/index.ts'
import { giveUpMs, sdkSettings } from './settings.ts'

export interface RunSettings extends ClusterSettings, NemesisSettings {
  /** The run ends after this long or this many faults, whichever is first. */
  durationMs: number
  faults: number
  /** A planted fault: a sync does nothing at or below this path of a volatile disk. */
  unsynced?: string
  onStrike?(struck: Struck): void
}

export interface Run {
  history: History
  struck: Struck[]
  violations: Violation[]
  /** How many messages retention had removed at the end. */
  trimmed: number
  /** After a violation: the folder with the history, each process's output, and a disk board. */
  evidence?: string
}

export async function runFaults(settings: RunSettings): Promise<Run> {
  const folder = mkdtempSync(join(tmpdir(), 'slateboard-faults-'))
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 3 })
  process.on('exit', remove)
  const run: Run = { history: newHistory(), struck: [], violations: [], trimmed: 0 }
  const cluster = new Cluster()
  let isWhole: boolean
  try {
    await cluster.start({ folder, incidents: run.history.incidents }, settings)
    checkSettings(cluster, settings)
    isWhole = await record(cluster, settings, run)
  } finally {
    await cluster.stop()
  }
  // In a run that was broken off, whatever was under way would look lost.
  run.violations = check(run.history).filter(({ rule }) => isWhole || rule === 'incidents')
  process.off('exit', remove)
  if (run.violations.length === 0) remove()
  else writeFileSync(join(folder, 'history.v8'), serialize(run.history))
  return run.violations.length === 0 ? run : { ...run, evidence: folder }
}

function checkSettings(cluster: Cluster, { backend, only, unsynced }: RunSettings): void {
  const unfit = only?.find((name) => !appliesTo(cluster, name))
  if (unfit) throw new Error(`The fault ${unfit} does not apply to ${backend} with these flags.`)
  if (unsynced !== undefined && !cluster.store.disk) throw new Error('--unsynced needs the backend volatile-disk.')
}

/** Resolves to whether the run got to its end. */
async function record(cluster: Cluster, settings: RunSettings, run: Run): Promise<boolean> {
  const { history } = run
  const clients = cluster.pairs.map(({ client }) => client)
  const observer = await connect({ ...sdkSettings, url: cluster.servers.map(({ url }) => url), name: 'observer' })
  const observing = observe(observer, history)
  const pacing = setInterval(() => {
    for (const client of clients) client.call('allowUpTo', history.log.length + settings.keep / 4).catch(() => {})
  }, 100)
  let isWhole = false
  try {
    await inTime('the first service', recovery(cluster))
    if (settings.upgrade) {
      await sleep(settings.holdMs)
      await cluster.upgrade()
      await inTime('the recovery from the upgrade', recovery(cluster))
    }
    await inTime('the first runs', cluster.startRuns())
    const endAt = performance.now() + settings.durationMs
    if (settings.unsynced !== undefined) {
      cluster.store.disk!.turnOffSyncing(settings.unsynced)
      // So much is then lost that the readers find the log short, before new writes have filled it again.
      await sleep(4000)
    }
    for await (const together of strikes(cluster, settings)) {
      run.struck.push(...together)
      for (const struck of together) settings.onStrike?.(struck)
      if (history.incidents.length > 0) throw new Error('The run was broken off.')
      if (run.struck.length >= settings.faults || performance.now() >= endAt) break
    }
    await inTime(
      'the board to come to rest',
      comeToRest(cluster, observer, history),
      () => history.incidents.length > 0,
    )
    run.trimmed = await inTime('the last reads', auditAfterCrash(cluster, history))
    isWhole = true
  } catch (error) {
    history.incidents.push(messageOf(error))
  }
  clearInterval(pacing)
  await observer.close()
  await observing
  const theirs = await Promise.all(clients.map((client) => client.call('history').catch(newHistory)))
  run.history = joinHistories([history, ...theirs])
  return isWhole
}

/** Stops the load, waits for the last job, and lets every reader reach one last message. */
async function comeToRest({ pairs }: Cluster, observer: Agent, history: History): Promise<void> {
  await Promise.all(pairs.map(({ client }) => client.call('stop')))
  const isIdle = async (): Promise<boolean> =>
    (await observer.groups.list()).every(
      ({ name, waiting, held, incomplete }) => waiting + held + (name === 'tally' ? incomplete : 0) === 0,
    )
  await until('the last jobs', isIdle, giveUpMs)
  const end = await observer.post({ tags: ['end', rareTag] })
  await Promise.all(pairs.map(({ client }) => client.call('hearEnd', end)))
  await until('the observer', () => history.log.length > end, giveUpMs)
}

/** A server that has just started has nothing in memory, so what it gives comes from the backend. */
async function auditAfterCrash({ servers }: Cluster, history: History): Promise<number> {
  await Promise.all(servers.map((server) => server.kill()))
  await Promise.all(servers.map((server) => server.start()))
  return Math.max(...(await Promise.all(servers.map(({ name, url }) => audit(name, url, history)))))
}
