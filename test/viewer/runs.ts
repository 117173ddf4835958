import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { startHttpBoard } from '../support/http.ts'
import { distPath, spawnProcess } from '../support/process.ts'
import { upTo } from '../support/watch.ts'
import { downloadFrom, moveAway, openViewer, soon, textOf } from './browser.ts'

const plan = `
steps:
  - name: shout
    takes: [input]
    command: if grep -q bad "$INPUT"; then echo unreadable >&2; exit 3; fi; tr a-z A-Z
    attributes: { volume: 11 }
    maxAttempts: 1
    gives: [loud]
  - name: approve
    takes: [loud]
    manual: true
    gives: [approved]
outputs: [loud, approved]
`

function writePlan() {
  const folder = mkdtempSync(join(tmpdir(), 'slateboard-viewer-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const files = { 'shouting.yaml': plan, 'a.txt': 'hello', 'b.txt': 'bad' }
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)
  return Object.keys(files).map((name) => join(folder, name))
}

describe('runs', () => {
  it('follows a plan from its list to its results, with an answer from the inbox and a cached second run', async () => {
    const board = await startHttpBoard()
    const files = writePlan()
    const cli = (...args) => spawnProcess(process.execPath, [distPath('cli/main.js'), ...args, '--url', board.url])
    cli('runner')
    const start = () => cli('run', ...files)
    const page = await openViewer(board.url, '#/runs')
    await textOf(page.locator('main')).toContain('There is no run yet')
    const first = start()
    await textOf(page.locator('.runs')).toMatch(
      /shouting\.yaml.*Waiting for a person at approve, with 1 failure so far/,
    )

    const [{ id }] = (await board.get('/v1/runs')).json.runs
    await page.getByRole('link', { name: `Run ${id}` }).click()
    await textOf(page.region('Inputs').locator('li')).toBe(
      'a.txtWaiting for a person at approve\nb.txtFinished, with 1 failure',
    )
    await textOf(page.region('Failures')).toMatch(/b\.txt.*shout.*unreadable/s)
    await textOf(page.region('Steps')).toMatch(/shout.*1 done1 failedwaited .+ · worked [1-9]/)
    expect(await downloadFrom(page, page.region('Outputs'))).toEqual({ name: 'a.txt', bytes: Buffer.from('HELLO') })

    await page.keyboard.press('4')
    await textOf(page.locator('.asked')).toBe('HELLO')
    await page.button('Answer').press('Enter')
    await page.getByLabel('Text').fill('Fine by me')
    await page.keyboard.press('Control+Enter')
    await moveAway(page)
    await textOf(page.locator('main')).toContain('Nothing waits for a person')
    expect((await first.exited).code).toBe(1)
    await page.show(`#/runs/${id}?tag=approved`)
    await textOf(page.region('Outputs')).toContain('Fine by mea.txt')
    await textOf(page.region('Failures')).toContain('run the plan again')
    expect(await page.button('Retry').count()).toBe(0)

    const second = start()
    await page.show('#/runs')
    await textOf(page.locator('.runs li').first()).toContain('1 cached')
    await page.locator('.runs a').first().click()
    await page.region('Outputs').locator('.node').click()
    await textOf(page.region('How it was made')).toMatch(
      /Namea\.txtStepshout, on #\d+Version\w+Command.*tr a-z A-Z.*Parameters\{"volume":11\}CachedThe work was done on #\d+ Run/,
    )
    await textOf(page.region('How it was made').locator('a').last()).toBe(`Run ${id}`)
    await page.goBack()
    await page.button('Cancel run').click()
    await page.getByRole('dialog').getByRole('button', { name: 'Cancel run' }).click()
    await textOf(page.region('Progress')).toMatch(/^Cancelled.*1 cancelled/)
    expect((await second.exited).code).toBe(1)
  })

  it('pauses and resumes a run, and cancels nothing until it is confirmed', async () => {
    const board = await startHttpBoard()
    const agent = await board.agent()
    const run = await agent.runs.begin({ tags: ['trial'] }, { isolate: true })
    const inRun = await board.agent({ url: `${board.url}/runs/${run}`, name: 'another' })
    await inRun.groups.declare('decoder', { filters: [['frame']] })
    await inRun.post({ tags: ['frame'], data: 'one' })
    const page = await openViewer(board.url, `#/runs/${run}`)
    await textOf(page.region('Progress')).toContain('Nobody is working: there is no worker for decoder')
    await textOf(page.region('Inputs').locator('a')).toMatch(/^#\d+ one$/)

    await page.button('Pause run').click()
    await textOf(page.region('Unfinished jobs')).toContain('Its group is paused')
    await page.button('Resume run').click()
    await soon(async () => (await inRun.groups.describe('decoder')).paused).toBeFalsy()
    await page.button('Cancel run').press('Enter')
    await textOf(page.getByRole('dialog')).toContain('cannot be undone')
    await page.keyboard.press('Enter')
    await soon(() => page.getByRole('dialog').count()).toBe(0)
    expect((await agent.runs.describe(run)).state).toBe('open')
  })

  it('reaches every run, input, output and failure, and retries those of one run alone', async () => {
    const board = await startHttpBoard()
    const agent = await board.agent()
    let isBroken = true
    const check = async (post) =>
      isBroken && (await post.json()) % 2 ? Promise.reject(new Error('Odd')) : { data: 'ok' }
    await agent.work('check', ['item'], check, { maxAttempts: 1, concurrency: 8 })
    const items = (count) => upTo(count).map((at) => ({ tags: ['item'], data: at, metadata: { name: `item-${at}` } }))
    const [run, other] = [await agent.batch({}, items(60)), await agent.batch({}, items(2))]
    await Promise.all([agent.settled(run), agent.settled(other)])
    await Promise.all(upTo(30).map(() => agent.runs.begin()))

    const page = await openViewer(board.url, '#/runs')
    const next = (within = page) => within.getByRole('link', { name: 'Next page' }).click()
    await next()
    await page.getByRole('link', { name: `Run ${run}`, exact: true }).click()
    for (const [name, sizes] of [
      ['Inputs', [25, 25, 10]],
      ['Outputs', [12, 12, 6]],
    ]) {
      const [list, seen] = [page.region(name).locator('li > a'), new Set()]
      for (const size of sizes) {
        if (seen.size > 0) await next(page.region(name))
        await soon(async () => (await list.allTextContents()).filter((text) => !seen.has(text)).length).toBe(size)
        for (const text of await list.allTextContents()) seen.add(text)
      }
    }
    await page.getByRole('link', { name: 'All 30' }).click()
    await textOf(page.locator('.job-name a.cut')).toBe(
      upTo(30)
        .map((at) => `item-${2 * at + 1}`)
        .join('\n'),
    )
    await page.goBack()
    isBroken = false
    await page.button('Retry all').click()
    await textOf(page.region('Progress')).toMatch(/^Finishedbegan.*60 done$/)
    expect((await agent.progress(other)).failed).toBe(1)
  })

  it('asks the board nothing while nothing is written', async () => {
    const board = await startHttpBoard()
    const agent = await board.agent()
    await agent.groups.declare('approve', { filters: [['draft']], manual: true })
    const run = await agent.batch({}, [{ tags: ['draft'] }])
    const hashes = ['#/', '#/pipeline', '#/runs', `#/runs/${run}`, '#/inbox', `#/messages/${run}`]
    const pages = await Promise.all(hashes.map((hash) => openViewer(board.url, hash)))
    let lastAsked = Date.now()
    for (const page of pages) page.on('request', () => (lastAsked = Date.now()))
    await soon(() => Date.now() - lastAsked).toBeGreaterThan(6000)
    for (const page of pages) expect(await page.getByRole('status').textContent()).toBe('connected')
  })
})
