// Headless Chromium opens the viewer on a board of 1,000,000 messages. Then 5,000 more come each second for a minute,
// while one page switches between the live timeline and a message. A second stays on the timeline, so that nothing frees
// what it has gathered, and its heap is read after a garbage collection.

import { setTimeout as sleep } from 'node:timers/promises'
import type { CDPSession, Page } from 'playwright-core'
import { median } from '../../lab/median.ts'
import { launchChromium, shown } from '../chromium.ts'
import { payloadOf } from '../payloads.ts'
import { type Figures, fresh, type Scenario } from '../scenario.ts'
import { connectSlateboard, startSlateboard } from '../systems/slateboard.ts'
import type { Address } from '../systems/system.ts'
import { elapsedMs } from '../timing.ts'
import { Writer } from '../writer.ts'

const messages = 1_000_000
const perSecond = 5000
const floodMs = 60_000
const stepMs = 20
const stretches = 12

const firstRows = 'first rows, ms'
const slowestClick = 'slowest click, ms'
const growth = 'heap growth in the second half, MiB'
const rate = 'messages/s written'

export const viewer: Scenario = {
  title: 'The viewer at 1,000,000 messages, and at 5,000 a second',
  once: true,
  contenders: {
    chromium: fresh(async (lab) => {
      const board = await startSlateboard(lab, `disk:${lab.folder()}`)
      await lab.inClient(import.meta.url, fill, board, lab.scaled(messages))

      await using browser = await launchChromium()
      const page = await browser.newPage()
      const openMs = await elapsedMs(() => page.goto(board.url).then(() => shown(page, '.row')))
      const left = await browser.newPage()
      await left.goto(board.url)
      const ms = lab.scaled(floodMs)
      const [written, watched] = await Promise.all([
        lab.inClient(import.meta.url, flood, board, ms),
        watch(page, left, ms),
      ])
      return { [firstRows]: openMs, [rate]: written, ...watched }
    }),
  },
  targets: [
    { figure: firstRows, of: 'chromium', under: 1000 },
    { figure: rate, of: 'chromium', atLeast: 0.99 * perSecond },
    { figure: slowestClick, of: 'chromium', under: 1000 },
    { figure: growth, of: 'chromium', under: 2 },
  ],
}

export async function fill(address: Address, count: number): Promise<void> {
  await new Writer(await connectSlateboard(address, 'frames'), 1024).write(count)
}

/** Gives the rate that it reached. A step that is late is made up for. */
export async function flood(address: Address, ms: number): Promise<number> {
  const client = await connectSlateboard(address, 'frames')
  const start = performance.now()
  let count = 0
  for (let passed = 0; passed < ms; passed = performance.now() - start) {
    const due = Math.floor(((passed + stepMs) * perSecond) / 1000) - count
    await Promise.all([sleep(stepMs), ...Array.from({ length: due }, () => client.write(payloadOf(count++)))])
  }
  return (count * 1000) / (performance.now() - start)
}

async function watch(page: Page, left: Page, ms: number): Promise<Figures> {
  const session = await left.context().newCDPSession(left)
  const start = performance.now()
  const clicks: number[] = []
  const heaps: number[] = []
  for (let stretch = 1; stretch <= stretches; stretch++) {
    await sleep(Math.max(0, start + (ms * (stretch - 0.2)) / stretches - performance.now()))
    heaps.push(await heapMiB(session))
    // By place, as a person clicks: whichever row is there by then.
    clicks.push(await elapsedMs(() => page.mouse.click(30, 200).then(() => shown(page, '.panel'))))
    const tab = (await page.getByRole('link', { name: 'Timeline', exact: true }).boundingBox())!
    clicks.push(await elapsedMs(() => page.mouse.click(tab.x + 9, tab.y + 9).then(() => shown(page, '.row'))))
  }
  return {
    'median click, ms': median(clicks),
    [slowestClick]: Math.max(...clicks),
    'heap at the end, MiB': heaps.at(-1)!,
    [growth]: heaps.at(-1)! - heaps[stretches / 2 - 1]!,
  }
}

async function heapMiB(session: CDPSession): Promise<number> {
  await session.send('HeapProfiler.collectGarbage')
  return (await session.send('Runtime.getHeapUsage')).usedSize / 2 ** 20
}
