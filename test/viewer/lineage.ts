import { PNG } from 'pngjs'
import { describe, expect, it } from 'vitest'
import { startHttpBoard } from '../support/http.ts'
import { distPath, spawnProcess } from '../support/process.ts'
import { upTo } from '../support/watch.ts'
import { openViewer, pixelsOf, soon, textOf } from './browser.ts'

describe('lineage', () => {
  it('leads from the overlay of a count-objects run back to its input image', async () => {
    const board = await startHttpBoard()
    const run = spawnProcess(process.execPath, [distPath('examples/count-objects/main.js'), '--url', board.url])
    const page = await openViewer(board.url, '#/?tag=overlay')
    expect((await run.exited).code).toBe(0)

    await page.locator('.row .index').click()
    const [lineage, data] = [page.region('Lineage'), page.region('Data')]
    await textOf(lineage.locator('.node .tag:first-child')).toBe('batch\npng\ngrey\nmask\nlabels\noverlay')
    await textOf(lineage.locator('.edge')).toMatch(/^([\d.]+ m?s\n?){6}$/)
    await soon(() => lineage.locator('canvas').count()).toBe(5)

    const node = (tag) => lineage.locator('.node', { has: page.getByText(tag, { exact: true }) })
    await node('mask').click()
    await textOf(data).toContain('bool · shape (200, 320) · range 0 to 1')
    await node('png').click()
    await textOf(page.locator('.title')).toContain('png')
    await textOf(data).toContain('320 × 200 pixels')
    await textOf(page.region('Work')).toMatch(/5 done.*Finished/)
    const [input] = (await board.get('/v1/messages?tag=png')).json.messages
    const posted = PNG.sync.read((await board.get(`/v1/messages/${input.index}/data`)).bytes)
    expect(Buffer.from(await pixelsOf(data)).equals(posted.data)).toBe(true)

    await page.keyboard.press('2')
    await textOf(page.region('Flow').locator('.node.fold')).toBe(input.source)
    const edges = await page.region('Flow').locator('.edge').allTextContents()
    expect(edges.sort()).toEqual(['grey', 'grey', 'labels', 'labels', 'mask', 'measured', 'png'])
  })

  it('folds wide fans, and still follows the replies that it shows', async () => {
    const board = await startHttpBoard()
    await board.write({ post: { tags: ['root'] } })
    await board.write({ messages: Array(300).fill({ replyingTo: [0], post: { tags: ['part'] } }) })
    await board.write({ replyingTo: Array.from({ length: 300 }, (_, at) => at + 1), post: { tags: ['whole'] } })
    const page = await openViewer(board.url, '#/messages/301')
    const nodes = page.region('Lineage').locator('.node')
    await textOf(nodes).toBe('root#0\npart#1\npart#2\npart#3\nwhole#301\n297 more parents')
    await nodes.first().click()
    await textOf(nodes).toBe('root#0\npart#1\npart#2\npart#300\nwhole#301\n297 more replies')
    await nodes.last().click()
    await soon(async () => (await page.rows())[0]).toBe(300)
  })

  it('draws one link a message when every message replies to all before it', async () => {
    const board = await startHttpBoard()
    for (let index = 0; index < 20; index++) await board.write({ replyingTo: upTo(index), post: {} })
    const page = await openViewer(board.url, '#/messages/0')
    await textOf(page.locator('main')).toContain('too many links')
    const lineage = page.region('Lineage')
    expect([await lineage.locator('.node').count(), await lineage.locator('.edge').count()]).toEqual([20, 19])
  })

  it('marks a failed job once, with its error, and shows the result of a retry', async () => {
    const { url, agent } = await startHttpBoard()
    const worker = await agent()
    let isBroken = true
    const focus = () => (isBroken ? Promise.reject(new Error('The lens cap is on')) : { tags: ['sharp'] })
    await worker.work('focus', ['frame'], focus, { maxAttempts: 2 })
    const frame = await worker.post({ tags: ['frame'] })
    await worker.settled(frame)

    const page = await openViewer(url, `#/messages/${frame}`)
    const nodes = page.region('Lineage').locator('.node')
    await textOf(nodes).toMatch(/^frame.*\nfailedfocus: The lens cap is on.*$/)
    isBroken = false
    await page.button('Retry').click()
    await textOf(nodes).toMatch(/^frame.*\nfailed, then done.*\nsharp.*$/)
  })

  it('draws a job as done that was retried and gave no reply', async () => {
    const { url, agent } = await startHttpBoard()
    const worker = await agent()
    let attempts = 0
    await worker.work('save', ['frame'], () => (attempts++ ? undefined : Promise.reject(new Error('Full'))), {
      maxAttempts: 1,
    })
    const frame = await worker.post({ tags: ['frame'] })
    const page = await openViewer(url, `#/messages/${frame}`)
    await textOf(page.region('Work')).toContain('Finished, with 1 failure')
    await page.button('Retry').click()
    await textOf(page.region('Lineage')).toContain('failed, then done')
  })

  it.each([20, 450])('shows the result first, behind an empty start and %i tokens', async (tokens) => {
    const { url, agent } = await startHttpBoard()
    const worker = await agent()
    await worker.work('write', ['topic'], async (topic, job) => {
      await worker.reply(topic, { tags: ['start'] })
      await Promise.all(upTo(tokens).map((token) => job.report({ tags: ['token'], data: `t${token}` })))
      return { tags: ['essay'], data: 'All of it' }
    })
    await worker.work('mark', ['essay'], () => ({ tags: ['grade'] }))
    const topic = await worker.post({ tags: ['topic'] })
    await worker.settled(topic)
    const lineage = (await openViewer(url, `#/messages/${topic}`)).region('Lineage')
    await textOf(lineage).toMatch(/essayAll of it.*grade/)
  })
})
