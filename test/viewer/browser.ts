import { readFileSync } from 'node:fs'
import { type Browser, chromium } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'

let browser: Browser
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium-headless-shell' })
})
afterAll(() => browser?.close())

export async function newPage() {
  const page = await browser.newPage()
  onTestFinished(() => page.close())
  return page
}

/** Opens the viewer. The test fails if the page throws, breaks its policy, or asks for anything outside `url`. */
export async function openViewer(url, hash = '', { withoutSocket, ...options } = {}) {
  const page = await browser.newPage({ viewport: { width: 1200, height: 700 }, ...options })
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('dialog', (dialog) => faults.push(dialog.message()))
  page.on('console', (line) => /Content Security|TrustedHTML/.test(line.text()) && faults.push(line.text()))
  page.on('request', (request) => {
    if (!request.url().startsWith(`${url}/`) && !request.url().startsWith('blob:')) faults.push(request.url())
  })
  onTestFinished(async () => {
    await page.close()
    expect(faults).toEqual([])
  })
  if (withoutSocket) await page.routeWebSocket(/./, (socket) => socket.close())
  await page.goto(`${url}/${hash}`)
  return Object.assign(page, {
    show: (other) => page.goto(`${url}/${other}`),
    region: (name) => page.getByRole('region', { name, exact: true }),
    button: (name) => page.getByRole('button', { name, exact: true }),
    /** The indexes of the rows that are on the screen, from the top. */
    rows: () =>
      page.$$eval('.row', (rows) =>
        rows
          .filter((row) => {
            const [own, frame] = [row, row.closest('.rows')].map((element) => element.getBoundingClientRect())
            return own.top > frame.top - 2 && own.top < frame.bottom
          })
          .map((row) => Number(row.querySelector('.index').textContent.slice(1))),
      ),
  })
}

export const soon = (read) => expect.poll(read, { timeout: 30_000, interval: 25 })
export const textOf = (locator) => soon(async () => (await locator.allTextContents()).join('\n'))

/** The RGBA bytes of the canvas inside an element. */
export function pixelsOf(locator) {
  return locator
    .locator('canvas')
    .evaluate((canvas) => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.join())
    .then((text) => text.split(',').map(Number))
}

/** Presses the first Download button inside an element. */
export async function downloadFrom(page, within = page) {
  const button = within.getByRole('button', { name: 'Download' }).first()
  const [saved] = await Promise.all([page.waitForEvent('download'), button.click()])
  return { name: saved.suggestedFilename(), bytes: readFileSync(await saved.path()) }
}

/** The texts of the elements whose content is wider than they are. */
export function clippedAmong(locator) {
  return locator.evaluateAll((all) =>
    all.filter((one) => one.scrollWidth > one.clientWidth).map((one) => one.textContent),
  )
}

/** A list keeps its rows while the pointer is on it. */
export const moveAway = (page) => page.mouse.move(0, 0)
