import { describe, expect, it } from 'vitest'
import { startHttpBoard } from '../support/http.ts'
import { trimmedBackend } from '../support/trimmed.ts'
import { upTo } from '../support/watch.ts'
import { openViewer, soon, textOf } from './browser.ts'

const topOf = (page) => soon(async () => (await page.rows())[0])

describe('timeline', () => {
  it('filters by a click, hides pings until asked, and keeps the view in the URL', async () => {
    const board = await startHttpBoard()
    const post = (source, tag) => ({ source, post: { tags: [tag] } })
    await board.write({ messages: [post('left', 'a&b #c'), post('right', 'a&b #c'), post('left', 'other')] })
    await board.write({ source: 'left', ping: {} })
    const page = await openViewer(board.url)
    await soon(page.rows).toEqual([2, 1, 0])
    await page.getByLabel('Pings and work').click()
    await soon(page.rows).toEqual([3, 2, 1, 0])
    await page.getByRole('link', { name: 'a&b #c' }).first().click()
    await soon(page.rows).toEqual([1, 0])
    await page.getByRole('link', { name: 'left' }).click()
    await soon(page.rows).toEqual([0])

    await page.reload()
    await board.write({ messages: [post('left', 'a&b #c'), post('right', 'a&b #c')] })
    await soon(page.rows).toEqual([4, 0])
    await page.getByLabel('Remove the filter a&b #c').click()
    await soon(page.rows).toEqual([4, 3, 2, 0])
  })

  it('holds still while paused, and goes to the newest row when resumed', async () => {
    const board = await startHttpBoard()
    await board.fill(5)
    const page = await openViewer(board.url)
    await topOf(page).toBe(4)
    await page.button('Pause').click()
    await board.fill(500)
    await page.locator('.row', { hasText: '#5' }).waitFor()
    await textOf(page.locator('.toolbar')).toContain('100+ newer')
    expect(await page.rows()).toEqual([4, 3, 2, 1, 0])
    await page.button('Resume').click()
    await topOf(page).toBe(504)
    await board.fill(1000)
    await topOf(page).toBe(1504)
  })

  it('opens the row that was pressed, though a flood of others was on its way', async () => {
    const board = await startHttpBoard()
    await board.fill(5)
    const page = await openViewer(board.url)
    await page.getByRole('link', { name: '#3' }).hover()
    const reads = []
    await page.route(/v1\/messages\?.*start=5/, (read) => void reads.push(read), { times: 1 })
    await board.write({ messages: Array(500).fill({ post: {} }) })
    await soon(() => reads.length).toBe(1)
    await page.mouse.down()
    await reads[0].continue()
    await page.getByRole('link', { name: '#5', exact: true }).waitFor()
    await page.mouse.up()
    await textOf(page.locator('h1')).toBe('#3')
  })

  it('scrolls through more than it holds, both ways, with no gap and few rows in the page', async () => {
    const board = await startHttpBoard()
    await board.fill(1300)
    const page = await openViewer(board.url)
    await topOf(page).toBe(1299)
    const frame = page.locator('.rows')
    for (const [step, goal] of [
      [2500, 0],
      [-2500, 1299],
    ]) {
      const seen = []
      await soon(async () => {
        await frame.evaluate((element, by) => element.scrollBy(0, by), step)
        seen.push(await page.rows())
        return seen.at(-1)
      }).toContain(goal)
      for (const rows of seen) expect(rows).toEqual(rows.map((_, at) => rows[0] - at))
      expect(await page.locator('.row').count()).toBeLessThan(40)
      expect(await frame.locator('ol').evaluate((list) => list.clientHeight / 30)).toBe(1000)
    }
  })

  it('keeps its place when the window crosses to narrow and back', async () => {
    const board = await startHttpBoard()
    await board.fill(300)
    const page = await openViewer(board.url, '#/?at=150')
    await page.locator('.row', { hasText: '#151' }).waitFor()
    for (const [width, rowHeight] of [
      [400, 54],
      [1200, 30],
    ]) {
      await page.setViewportSize({ width, height: 700 })
      await soon(() => page.locator('.rows').evaluate((frame) => frame.scrollTop)).toBe(100 * rowHeight)
      await topOf(page).toBe(150)
    }
  })

  it('works by keyboard in a narrow window', async () => {
    const board = await startHttpBoard()
    await board.fill(400)
    await board.write({ replyingTo: [198], post: { tags: ['answer'], data: { text: 'long '.repeat(100) } } })
    const page = await openViewer(board.url, '', { viewport: { width: 360, height: 640 } })
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key)
    }
    await topOf(page).toBe(400)
    await press('g', '2', '0', '0', 'Enter')
    await topOf(page).toBe(200)
    await press('j', 'j', 'j', 'j', 'k', 'Enter')
    await textOf(page.region('Lineage')).toContain('answer')
    await press('l')
    await textOf(page.locator('h1')).toBe('#400')
    const overflows = (element) => element.scrollWidth > element.clientWidth
    expect([await page.locator('html').evaluate(overflows), await page.locator('main').evaluate(overflows)]).toEqual([
      false,
      false,
    ])
    await press('h')
    await textOf(page.locator('h1')).toBe('#198')
    await press('Escape')
    await topOf(page).toBe(198)
    await press('p')
    await topOf(page).toBe(400)
    await press('/', ...'answer', 'Enter')
    await soon(page.rows).toEqual([400])
  })

  it('ignores a scroll event that arrives after the list has gone', async () => {
    const board = await startHttpBoard()
    await board.fill(3)
    const page = await openViewer(board.url)
    await topOf(page).toBe(2)
    const list = await page.locator('.rows').elementHandle()
    await page.getByRole('link', { name: '#1', exact: true }).click()
    await textOf(page.locator('h1')).toBe('#1')
    await list.evaluate((element) => element.dispatchEvent(new Event('scroll')))
    await textOf(page.locator('h1')).toBe('#1')
  })

  it('takes filters and indexes as they are typed, and hides a tag', async () => {
    const board = await startHttpBoard()
    await board.write({
      messages: upTo(4).map((at) => ({ post: { tags: [at % 2 ? 'odd' : 'even', `sample:${at}`] } })),
    })
    await board.fill(1300, { tags: ['token'] })
    const page = await openViewer(board.url)
    const type = async (label, text) => {
      await page.getByLabel(label, { exact: true }).fill(text)
      await page.keyboard.press('Enter')
    }
    await type('Go to index', '1,234')
    await topOf(page).toBe(1234)
    await type('Hide tag', 'token')
    await soon(page.rows).toEqual([3, 2, 1, 0])
    await type('Filter by tag', 'odd ')
    await soon(page.rows).toEqual([3, 1])
    await type('Filter by tag', 'odd, sample:1')
    await soon(page.rows).toEqual([1])
  })

  it('goes to the oldest match from an index before it, or before the oldest kept', async () => {
    const board = await startHttpBoard()
    await board.fill(50)
    await board.fill(300, { tags: ['late'] })
    const page = await openViewer(board.url, '#/?tag=late&at=10')
    await topOf(page).toBe(50)
    await soon(() => page.url()).toContain('at=50')

    const trimmed = await startHttpBoard({ backend: await trimmedBackend(600, 900) })
    await topOf(await openViewer(trimmed.url, '#/?at=3')).toBe(600)
  })

  it('scrolls by PageDown, PageUp, End and Home, and puts its place in the address without scrollend', async () => {
    const board = await startHttpBoard()
    await board.fill(400)
    const page = await openViewer(board.url)
    await page.evaluate(() => addEventListener('scrollend', (event) => event.stopImmediatePropagation(), true))
    await topOf(page).toBe(399)
    const rows = Math.floor((await page.locator('.rows').evaluate((frame) => frame.clientHeight)) / 30) - 1
    for (const [key, top] of [
      ['PageDown', 399 - rows],
      ['PageDown', 399 - 2 * rows],
      ['PageDown', 399 - 3 * rows],
      ['PageUp', 399 - 2 * rows],
      ['End', 0],
    ]) {
      await page.keyboard.press(key)
      await topOf(page).toBe(top)
      await soon(() => page.url()).toMatch(new RegExp(`at=${top}$`))
    }
    await page.keyboard.press('Home')
    await topOf(page).toBe(399)
  })

  it('counts only matches as newer, and moves no row when a tap pauses it at 400 px', async () => {
    const board = await startHttpBoard()
    await board.fill(5, { tags: ['a-rather-long-tag'] })
    const page = await openViewer(board.url, '#/?tag=a-rather-long-tag', { viewport: { width: 400, height: 700 } })
    const link = page.getByRole('link', { name: '#2' })
    const before = await link.boundingBox()
    await link.hover()
    await page.mouse.down()
    await board.fill(100)
    await board.fill(2, { tags: ['a-rather-long-tag'] })
    await textOf(page.locator('.behind')).toBe('Paused, 2 newer')
    expect(await link.boundingBox()).toEqual(before)
    await page.mouse.up()
    await textOf(page.locator('h1')).toBe('#2')
  })
})
