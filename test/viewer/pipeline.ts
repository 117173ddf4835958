import { describe, expect, it } from 'vitest'
import { request, startHttpBoard } from '../support/http.ts'
import { openViewer, soon, textOf } from './browser.ts'

describe('pipeline', () => {
  it('follows jobs, agents, variables and the rate as they change', async () => {
    const board = await startHttpBoard()
    const put = (path, value) => request(board.url + path, { method: 'PUT', body: JSON.stringify(value) })
    await put('/v1/groups/sorter', { filters: [['parcel']], maxAttempts: 1 })
    await put('/v1/variables/speed', 1)
    await board.write({ source: 'arm', hello: {} })
    const page = await openViewer(board.url, '#/pipeline')
    const [groups, agents, variables] = ['Groups', 'Agents', 'Variables'].map(page.region)
    const counts = () =>
      groups
        .locator('td.number')
        .allTextContents()
        .then((texts) => texts.map(Number))
    await textOf(agents).toContain('armready')
    await textOf(variables.locator('.value')).toBe('1')

    await board.fill(10, { tags: ['parcel'] })
    const { claim, jobs } = (await board.post('/v1/groups/sorter/claim', '{"max": 6}')).json
    const end = (how, { id }, more = {}) =>
      board.post(`/v1/groups/sorter/${how}`, JSON.stringify({ claim, job: id, ...more }))
    await end('fail', jobs[0], { error: { message: 'Jammed' } })
    for (const job of jobs.slice(1, 3)) await end('complete', job)
    await put('/v1/variables/speed', { x: 2 })
    await board.write({ source: 'arm', goodbye: {} })
    await soon(counts).toEqual([4, 3, 2, 1])
    await textOf(agents).toContain('armgone')
    await textOf(variables.locator('.value')).toBe('{"x":2}')
    await textOf(page.region('Messages per second')).toMatch(/peak [1-9]/)

    await groups.getByRole('link', { name: 'sorter' }).click()
    await textOf(groups).toContain('Jammed (after 1 attempt)')
    await page.button('Retry all').click()
    await soon(counts).toEqual([5, 3, 2, 0])
  })

  it('draws a group that feeds itself with an arrow that comes back to it', async () => {
    const board = await startHttpBoard()
    const agent = await board.agent()
    const again = (post) => (post.replyingTo.length > 0 ? undefined : { tags: ['draft'] })
    await agent.work('editor', ['draft'], again, { ownReplies: true })
    await agent.settled(await agent.post({ tags: ['draft'] }))
    const flow = (await openViewer(board.url, '#/pipeline')).region('Flow')
    await soon(() => flow.locator('.edge').count()).toBe(2)
    const node = await flow.locator('.node', { hasText: 'editor' }).boundingBox()
    const { x, y } = await flow.locator('svg').boundingBox()
    const ends = await flow
      .locator('.edge path')
      .first()
      .evaluate((path) => [0, path.getTotalLength()].map((at) => path.getPointAtLength(at)).map(({ x, y }) => [x, y]))
    for (const [endX, endY] of ends) {
      expect(y + endY).toBeCloseTo(node.y + node.height, 0)
      expect(Math.abs(x + endX - node.x - node.width / 2)).toBeLessThan(node.width / 2)
    }
  })
})
