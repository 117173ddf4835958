import { describe, expect, it } from 'vitest'
import { startHttpBoard } from '../support/http.ts'
import { startProxyTo } from '../support/proxy.ts'
import { openViewer, soon, textOf } from './browser.ts'

describe('drafts', () => {
  it('are kept through Esc, and are not posted by Enter in a field', async () => {
    const board = await startHttpBoard()
    const page = await openViewer(board.url)
    await page.button('New post').click()
    await page.getByLabel('Tags').fill('note')
    await page.keyboard.press('Enter')
    await page.getByLabel('Text').fill('Half a thought')
    await page.keyboard.press('Escape')
    await page.button('New post').click()
    await page.getByLabel('Text').press('Control+Enter')
    await textOf(page.region('Data')).toContain('Half a thought')
    expect((await board.get('/v1/messages')).json.messages.map(({ post }) => post.tags)).toEqual([['note']])
  })

  it('are left alone by an earlier post that was stalled, whether that arrives or fails', async () => {
    const board = await startHttpBoard()
    const page = await openViewer(board.url, '#/', { withoutSocket: true })
    const stalled = []
    await page.route('**/v1/writes', (write) => void stalled.push(write))
    for (const text of ['first', 'second']) {
      await page.button('New post').click()
      await page.getByLabel('Text').fill(text)
      await page.button('Post').click()
      await page.keyboard.press('Escape')
    }
    await page.button('New post').click()
    await page.getByLabel('Text').fill('third')
    await stalled[0].continue()
    await soon(() => stalled.length).toBe(2)
    await stalled[1].abort()
    await textOf(page.locator('.banner')).toContain('Your post failed')
    expect([await page.getByLabel('Text').inputValue(), await board.len()]).toEqual(['third', 1])
    await page.keyboard.press('Escape')
    await page.button('Open the draft').click()
    expect(await page.getByLabel('Text').inputValue()).toBe('second')
  })

  it('do not reply to the message of another board', async () => {
    const [board, other] = [await startHttpBoard(), await startHttpBoard()]
    await Promise.all([board.fill(1), other.fill(1)])
    const proxy = await startProxyTo(board.url)
    const page = await openViewer(proxy.url, '#/messages/0')
    await page.button('Reply').click()
    await page.getByLabel('Text').fill('For the first board')
    proxy.retarget(other.url)
    proxy.cut()
    await textOf(page.locator('.banner')).toContain('Another board')
    await page.button('Post').click()
    await textOf(page.locator('dialog')).toContain('Nothing was posted')
    expect([await page.getByLabel('Text').inputValue(), await other.len()]).toEqual(['For the first board', 1])
  })
})
