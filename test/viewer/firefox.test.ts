// The viewer in Debian's own Firefox, which Puppeteer can drive. Playwright needs a patched one.
import { launch } from 'puppeteer-core'
import { expect, it, onTestFinished } from 'vitest'
import { encodeNpy } from '../../npy/index.ts'
import { startHttpBoard } from '../support/http.ts'

const soon = (read) => expect.poll(read, { timeout: 30_000 })

it('shows a run, its picture and its lineage in Firefox, and answers a job', { timeout: 120_000 }, async () => {
  const board = await startHttpBoard()
  const agent = await board.agent()
  const data = encodeNpy({ dtype: 'uint8', shape: [2, 2], data: Uint8Array.of(0, 1, 2, 3) })
  await agent.work('segment', ['image'], () => ({ tags: ['mask'], data }))
  await agent.groups.declare('approve', { filters: [['mask']], manual: true })
  const run = await agent.batch({}, [{ tags: ['image'], metadata: { name: 'a.png' } }])

  const executablePath = process.env.FIREFOX ?? '/usr/bin/firefox-esr'
  const browser = await launch({ browser: 'firefox', executablePath })
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  const text = () => page.evaluate(() => document.querySelector('main')?.textContent)
  const click = (selector) => page.locator(selector).click()

  await page.goto(`${board.url}/#/runs/${run}`)
  await soon(text).toContain('a.pngWaiting for a person at approve')
  await click('.cards canvas')
  await soon(text).toContain('shape (2, 2) · range 0 to 3')
  await soon(async () => (await page.$$('.graph .node')).length).toBe(3)
  await click('nav [href="#/inbox"]')
  await click('.jobs .primary')
  await page.locator('textarea').fill('Looks right')
  await click('dialog .primary')
  expect((await agent.settled(run)).done).toBe(2)
  await soon(() => page.$('dialog')).toBe(null)
  await click('nav [href="#/"]')
  await soon(text).toContain('Looks right')
  expect(faults).toEqual([])
})
