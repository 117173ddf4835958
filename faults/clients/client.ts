// A client process: on one transport it writes, follows the log, counts, and gives the workers work.

import { setTimeout as sleep } from 'node:timers/promises'
import { connect, type Progress } from '../../agent-sdk/index.ts'
import { until } from '../../lab/until.ts'
import { hasCode } from '../../proto/errors.ts'
import { newHistory } from '../history.ts'
import { callTag, itemsInTask, taskGroups } from '../pipeline.ts'
import { Random } from '../random.ts'
import { answerCalls } from '../remote.ts'
import { giveUpMs, impatientRetryMs, marks, sdkSettings, type TransportName } from '../settings.ts'
import { incidentOf, noteDelivery, type Part, Recorder, startReading } from './recorder.ts'
import { RunStarter } from './runs.ts'
import { Subscriber } from './subscriber.ts'
import { markedUpload, rareTag, writeSomething } from './workload.ts'

export interface ClientSettings {
  transport: TransportName
  url: string[]
  seed: number
  writesPerSecond: number
}

export type ClientCalls = typeof calls

const { seed, writesPerSecond, ...where } = JSON.parse(process.argv[2]!) as ClientSettings
const { transport } = where
const history = newHistory()
const random = new Random(seed, transport)
const [agent, hasty] = await Promise.all([
  connect({ ...sdkSettings, ...where, name: `${marks.write}${transport}` }),
  connect({ ...sdkSettings, ...where, name: `im${marks.write}${transport}`, retryMs: impatientRetryMs }),
])
const [patient, impatient] = [new Recorder(agent, history), new Recorder(hasty, history)]
const counters = [agent, hasty].map((each) => new Recorder(each, history, `counter of ${each.name}`))
const recorders = [patient, impatient, ...counters]
const subscribers = [new Subscriber(agent, history), new Subscriber(agent, history, rareTag)]
const openWork = new Set<Promise<void>>()
/** The load waits while its writes are past this index, so that retention never overtakes the observer. */
let ceiling = 0

const calls = {
  allowUpTo(index: number): void {
    ceiling = index
  },
  startRuns(): void {
    const starter = new RunStarter(agent, where, history)
    load.push(keepOpen(2, 1, () => starter.startNext()))
  },
  upload: () => patient.write([markedUpload(random)]),
  /** Posts a job that only this transport's worker can take. */
  callWorker: () => writeUntilAcknowledged({ tags: [callTag(transport)], data: '1' }),
  /** Resolves once a new write has been acknowledged, heard by both subscribers, and read back. */
  async isServed(): Promise<void> {
    const index = await writeUntilAcknowledged({ tags: ['probe', rareTag], data: '' })
    await hear(index)
    const messages = await agent.slice(-100)
    const reading = startReading(history, { reader: agent.name, from: messages[0]?.index ?? 0, through: index })
    for (const message of messages) noteDelivery(reading, message)
  },
  /** Resolves once the tasks and runs that are open now have settled, and this transport's worker has done a new job. */
  async isWorkedFor(): Promise<void> {
    const echo = calls.callWorker().then((index) => agent.settled(index))
    await Promise.all([echo, ...openWork])
  },
  async stop(): Promise<void> {
    for (const timer of load) clearInterval(timer)
    await until('the last writes', () => recorders.every(({ pending }) => pending === 0), giveUpMs)
    await Promise.all(openWork)
    // A late copy of a write that was given up could land at any time, until its writer has had a later one answered.
    await writeUntilAcknowledged({ tags: ['last'], data: '' }, impatient)
  },
  async hearEnd(index: number): Promise<void> {
    for (const subscriber of subscribers) subscriber.mustReach(index)
    await hear(index)
  },
  history: () => history,
}

const load = [
  repeat(writesPerSecond, () => {
    const recorder = random.oneIn(4) ? impatient : patient
    if (recorder.pending < writesPerSecond) void writeSomething(recorder, random)
  }),
  repeat(Math.max(2, writesPerSecond / 50), () => {
    const recorder = random.pick(counters)
    if (recorder.pending === 0) void recorder.increment(random.pick(['apples', 'pears']))
  }),
  // About one job for eight writes.
  keepOpen(4, writesPerSecond / 8 / (3 * itemsInTask + 2), startTask),
]
answerCalls(calls)
console.log('ready')

/** Acts this often on average, the first time at once. */
function repeat(perSecond: number, act: () => void): NodeJS.Timeout {
  let [owed, lastAt] = [1, performance.now()]
  return setInterval(() => {
    owed += (Math.min(performance.now() - lastAt, 250) * perSecond) / 1000
    lastAt = performance.now()
    const mayAct = recorders.every(({ newest }) => newest <= ceiling)
    for (; owed >= 1; owed--) if (mayAct) act()
  }, 80)
}

/** Starts work this often, unless so many of its kind are open. */
function keepOpen(most: number, perSecond: number, start: () => Promise<void>): NodeJS.Timeout {
  let open = 0
  return repeat(perSecond, () => {
    if (open >= most) return
    open++
    const work = start().finally(() => {
      open--
      openWork.delete(work)
    })
    openWork.add(work)
  })
}

async function startTask(): Promise<void> {
  const task = await patient.write([{ tags: ['task', `total:${itemsInTask}`], data: String(random.below(1000)) }])
  if (task === undefined) return
  // Any group that is catching up keeps a message open, and those of runs are declared all the time.
  const onProgress = ({ settled, waitingFor, asOf }: Progress): unknown =>
    history.verdicts.push({ task, settled: settled || !waitingFor.some((group) => taskGroups.includes(group)), asOf })
  try {
    // One that does not wait catches the task between its steps.
    onProgress(await agent.progress(task))
    await agent.settled(task, { onProgress })
  } catch (error) {
    if (!hasCode(error, 'trimmed')) history.incidents.push(incidentOf(agent.name, error))
  }
}

async function writeUntilAcknowledged(part: Part, recorder = patient): Promise<number> {
  for (; ; await sleep(100)) {
    const index = await recorder.write([part])
    if (index !== undefined) return index
  }
}

function hear(index: number): Promise<unknown> {
  return until(`message ${index}`, () => subscribers.every(({ heard }) => heard >= index), giveUpMs)
}
