import { describe, expect, it } from 'vitest'
import { startHttpBoard } from '../support/http.ts'
import { startNginx } from '../support/nginx.ts'
import { startProxyTo } from '../support/proxy.ts'
import { downloadFrom, openViewer, soon, textOf } from './browser.ts'

describe('session', () => {
  it('shows how to start on an empty board, and posts text and files, under a path prefix', async () => {
    const board = await startHttpBoard()
    const url = await startNginx(board.url)
    const page = await openViewer(url)
    await textOf(page.locator('main')).toContain(`curl '${url}/v1/posts?tag=greeting' -d hello`)

    await page.keyboard.press('n')
    await page.getByLabel('Tags').fill('note, two words, "a, b"')
    await page.getByLabel('Text').fill('héllo')
    await page.getByLabel('Send as JSON').check()
    await page.button('Post').click()
    await textOf(page.getByRole('alert')).toContain('JSON')
    await page.getByLabel('Send as JSON').uncheck()
    await page.button('Post').click()
    await textOf(page.region('Data')).toContain('héllo')
    expect((await board.get('/v1/messages/0')).json.post.tags).toEqual(['note', 'two words', 'a, b'])

    const buffer = Buffer.alloc(100_000, 'large ')
    await page.button('Reply').click()
    await page.getByLabel('Or a file').setInputFiles({ name: 'a.csv', mimeType: 'text/csv', buffer })
    await page.button('Post').click()
    await textOf(page.region('Data')).toMatch(/text\/csv.*large large/)
    expect((await board.get('/v1/messages/1')).json).toMatchObject({ source: 'viewer', replyingTo: [0] })
    expect((await board.get('/v1/messages/1/data')).bytes.equals(buffer)).toBe(true)
  })

  it('asks for a token, keeps it out of the address, and says what its role may not do', async () => {
    const token = 'r3ad&only%token'
    const board = await startHttpBoard({ token: 'admin-token', tokens: [{ name: 'guest', token, role: 'read' }] })
    await board.post('/v1/posts', 'private', { authorization: 'Bearer admin-token' })
    const page = await openViewer(board.url, '#/messages/0')
    const enter = async (text) => {
      await page.getByLabel('Token').fill(text)
      await page.keyboard.press('Enter')
    }
    await enter('wrong')
    await textOf(page.getByRole('alert')).toContain('does not know that token')
    await enter(token)
    await textOf(page.region('Data')).toContain('private')
    await page.reload()
    expect(String((await downloadFrom(page)).bytes)).toBe('private')
    expect(page.url() + (await page.content())).not.toContain('r3ad')

    await page.button('New post').click()
    await page.button('Post').click()
    await textOf(page.getByRole('alert')).toMatch(/role/)
    await page.getByLabel('Text').fill('Kept all along')
    await page.button('Use another token').click()
    await page.getByLabel('Token', { exact: true }).fill('mistyped')
    await page.keyboard.press('Enter')
    await textOf(page.getByRole('alert')).toContain('does not know that token')
    await enter('admin-token')
    await page.button('Post').click()
    await textOf(page.region('Data')).toContain('Kept all along')
  })

  it('does not show one message at the address of another that it cannot read yet', async () => {
    const board = await startHttpBoard()
    await board.fill(2)
    const page = await openViewer(board.url, '#/messages/0')
    await textOf(page.locator('h1')).toBe('#0')
    await page.route('**/v1/messages/1', (read) => read.abort())
    await page.show('#/messages/1')
    await textOf(page.locator('main')).toContain('Cannot reach')
  })

  it('stops saying that it is connected to a server that has frozen', async () => {
    const board = await startHttpBoard()
    const proxy = await startProxyTo(board.url)
    const page = await openViewer(proxy.url)
    await textOf(page.getByRole('status')).toBe('connected')
    proxy.silence()
    await textOf(page.getByRole('status')).toBe('disconnected')
  })

  it('shows that it is disconnected, resumes with no gap, and starts afresh on another board', async () => {
    const board = await startHttpBoard()
    const proxy = await startProxyTo(board.url)
    await board.fill(2)
    const page = await openViewer(proxy.url)
    await soon(page.rows).toEqual([1, 0])

    proxy.refuse()
    await textOf(page.getByRole('status')).toBe('disconnected')
    await board.fill(2)
    expect(await page.rows()).toEqual([1, 0])
    proxy.restore()
    await soon(page.rows).toEqual([3, 2, 1, 0])
    await textOf(page.getByRole('status')).toBe('connected')

    const other = await startHttpBoard()
    await other.fill(1)
    proxy.retarget(other.url)
    proxy.cut()
    await textOf(page.getByRole('alert')).toContain('Another board')
    await soon(page.rows).toEqual([0])
  })
})
