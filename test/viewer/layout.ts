import { describe, expect, it } from 'vitest'
import { startHttpBoard } from '../support/http.ts'
import { upTo } from '../support/watch.ts'
import { clippedAmong, openViewer, soon, textOf } from './browser.ts'

const wide = (width) => ({ viewport: { width, height: 800 } })

describe('layout', () => {
  it('shows seven long tags whole, in a row and in a graph', async () => {
    const board = await startHttpBoard()
    const tags = ['NaN', 'batch', 'dataset:c58c9f24', 'input_image-85eeb56c', 'mask', 'sample:0', 'total:12']
    await board.write({ post: { tags, data: { text: 'words '.repeat(50) } } })
    await board.write({ replyingTo: [0], post: { tags } })
    const page = await openViewer(board.url, '', wide(1500))
    for (const [hash, within] of [
      ['#/', '.row'],
      ['#/messages/0', '.node'],
    ]) {
      await page.show(hash)
      await textOf(page.locator(`${within} .tag`)).toBe([...tags, ...tags].join('\n'))
      expect(await clippedAmong(page.locator(`${within} .tag, .tags, .node`))).toEqual([])
    }
    expect(
      await page.locator('.node').evaluateAll((all) => all.map((one) => one.scrollHeight - one.clientHeight)),
    ).toEqual([0, 0])
  })

  it('fits a pipeline of seven groups in 1,400 px, and pans it in 700', async () => {
    const board = await startHttpBoard()
    const agent = await board.agent()
    for (const at of upTo(7)) await agent.work(`step-${at}`, [`stage-${at}`], () => ({ tags: [`stage-${at + 1}`] }))
    await agent.settled(await agent.post({ tags: ['stage-0'] }))
    const page = await openViewer(board.url, '#/pipeline', wide(1400))
    const flow = page.region('Flow')
    await soon(() => flow.locator('.edge').count()).toBe(7)
    await soon(() => clippedAmong(flow)).toEqual([])
    const last = await flow.locator('.node', { hasText: 'step-6' }).boundingBox()
    expect(last.x + last.width).toBeLessThan(1400)

    await page.setViewportSize({ width: 700, height: 800 })
    await textOf(flow).toContain('Drag or scroll')
    const { y } = await flow.boundingBox()
    await page.mouse.move(600, y + 10)
    await page.mouse.down()
    await page.mouse.move(400, y + 10, { steps: 4 })
    expect(await flow.evaluate((frame) => frame.scrollLeft)).toBe(200)
  })

  it('draws six feeders, and reaches all of 501 variables, the one that changes first', async () => {
    const board = await startHttpBoard()
    const agent = await board.agent()
    await agent.groups.declare('sink', { filters: [['reading']] })
    for (const at of upTo(6)) await agent.post({ tags: ['reading'], source: `sensor-${at}` })
    await Promise.all(upTo(501).map((at) => agent.variable(`v${at}`).set(at)))
    const page = await openViewer(board.url, '#/pipeline')
    await soon(() => page.region('Flow').locator('.fold').count()).toBe(6)
    const variables = page.region('Variables')
    await textOf(variables).toContain('100 of 501')
    await agent.variable('v0').set('changed')
    await textOf(variables).toContain('v0changed')
    for (const _ of upTo(2)) await page.button('Show more').press('Enter')
    await soon(() => variables.locator('tr').count()).toBe(501)
  })

  it.each([400, 1200])('lets a name of 50 characters give way at %i px, in every view', async (width) => {
    const board = await startHttpBoard()
    const name = 'n'.repeat(50)
    const agent = await board.agent({ name })
    await agent.write({ hello: {} })
    await agent.variable(name).set(1)
    await agent.groups.declare(name, { filters: [[name]], manual: true })
    const run = await agent.batch({ tags: [name] }, [{ tags: [name], metadata: { name } }])
    const page = await openViewer(board.url, '', wide(width))
    for (const [hash, last] of [
      ['#/pipeline', '.name >> nth=2'],
      ['#/runs', '.runs'],
      [`#/runs/${run}`, '.jobs li >> nth=0'],
      ['#/inbox', '.asked a >> nth=0'],
      [`#/messages/${run}`, '.jobs li >> nth=0'],
    ]) {
      await page.show(hash)
      await page.locator(last).waitFor()
      expect(await clippedAmong(page.locator('html, .top, main, .panel'))).toEqual([])
    }
  })
})
