// Headless Chromium opens the viewer's pages about runs, each in a new tab, on a disk board with 1,000 runs. The last
// run has 100,000 named inputs, of which every hundredth has failed. Then it opens an array of 32 MiB.
import { connect, FatalError, type PostInput } from '../../agent-sdk/index.ts'
import { launchChromium, shown } from '../chromium.ts'
import { type Figures, fresh, type Scenario } from '../scenario.ts'
import { startSlateboard } from '../systems/slateboard.ts'
import { elapsedMs } from '../timing.ts'

const runs = 1000
const inputs = 100_000
const side = 2896

const figures = {
  list: 'list of runs, ms',
  run: 'the large run, with inputs, failures and outputs, ms',
  late: 'its last page of inputs, ms',
  jobs: 'its failed jobs, ms',
  inbox: 'inbox, ms',
}
const longestTask = 'longest task while showing the array, ms'

export const viewerRuns: Scenario = {
  title: 'The viewer at 1,000 runs, one with 100,000 inputs',
  once: true,
  contenders: {
    chromium: fresh(async (lab) => {
      const { url } = await startSlateboard(lab, `disk:${lab.folder()}`)
      const { run, late, array } = await lab.inClient(import.meta.url, fill, url, lab.scaled(runs), lab.scaled(inputs))
      await using browser = await launchChromium()
      const pages: [figure: string, hash: string, ...selectors: string[]][] = [
        [figures.list, '#/runs', '.runs li'],
        [figures.run, `#/runs/${run}`, '.run-inputs li', '.jobs li', '.cards li'],
        [figures.late, `#/runs/${run}?inputs=${late}`, '.run-inputs li'],
        [figures.jobs, `#/jobs?group=check&state=failed&run=${run}`, '.jobs li'],
        [figures.inbox, '#/inbox', '.jobs li'],
      ]
      const measured: Figures = {}
      for (const [figure, hash, ...selectors] of pages) {
        await using page = await browser.newPage()
        measured[figure] = await elapsedMs(async () => {
          await page.goto(`${url}/${hash}`)
          for (const selector of selectors) await shown(page, selector)
        })
      }
      const page = await browser.newPage()
      await page.addInitScript(`longest = 0
        new PerformanceObserver((tasks) => tasks.getEntries().forEach((task) => (longest = Math.max(longest, task.duration))))
          .observe({ type: 'longtask' })`)
      await page.goto(`${url}/#/messages/${array}`)
      await shown(page, 'figure canvas')
      return { ...measured, [longestTask]: await page.evaluate<number>('longest') }
    }),
  },
  targets: Object.values(figures).map((figure) => ({ figure, of: 'chromium', under: 1000 })),
}

/** Gives the large run, one of its last inputs, and the array. The small runs stay open, each with a job for a person. */
export async function fill(
  url: string,
  runs: number,
  inputs: number,
): Promise<Record<'run' | 'late' | 'array', number>> {
  await using agent = await connect({ url, name: 'driver' })
  await using worker = await connect({ url, name: 'checker' })
  await agent.groups.declare('approve', { filters: [['draft']], manual: true })
  for (let count = 1; count < runs; count++) await agent.batch({ tags: ['small'] }, [{ tags: ['draft'] }])
  await worker.work(
    'check',
    ['item'],
    async (post) => {
      if ((await post.json<number>()) % 100 === 0) throw new FatalError('It is a hundredth.')
      return { tags: ['checked'], data: 'fine' }
    },
    { concurrency: 256, onError: () => {} },
  )
  function* posts(): Generator<PostInput> {
    for (let at = 0; at < inputs; at++) yield { tags: ['item'], data: at, metadata: { name: `item-${at}` } }
  }
  const run = await agent.batch({ tags: ['large'] }, posts())
  await agent.settled(run)
  const last = await agent.slice(undefined, undefined, { filter: { tags: ['item'] }, order: 'desc', limit: 20 })
  const data = Float32Array.from({ length: side * side }, (_, at) => at % 1000)
  const array = await agent.post({ data: { dtype: 'float32', shape: [side, side], data } })
  return { run, late: last.at(-1)!.index, array }
}
