import { describe, expect, it, onTestFinished } from 'vitest'
import { deferred } from '../support/deferred.ts'
import { startHttpBoard } from '../support/http.ts'
import { startProxyTo } from '../support/proxy.ts'
import { upTo } from '../support/watch.ts'
import { moveAway, openViewer, soon, textOf } from './browser.ts'

async function startFailing(count) {
  const board = await startHttpBoard()
  const agent = await board.agent()
  const worker = await agent.work('lift', ['box'], () => Promise.reject(new Error('Heavy')), { maxAttempts: 1 })
  const ids = []
  for (const _ of upTo(count)) ids.push(await agent.post({ tags: ['box'] }))
  await Promise.all(ids.map((id) => agent.settled(id)))
  await worker.stop()
  return { board, agent, ids }
}

describe('jobs', () => {
  it("shows a held job's member, its age as it grows, and its reports as they come", async () => {
    const board = await startHttpBoard()
    const agent = await board.agent({ name: 'writer-1' })
    const [held, end] = [deferred(), deferred()]
    onTestFinished(() => end.resolve())
    await agent.work('write', ['topic'], (_, job) => {
      held.resolve(job)
      return end.promise
    })
    await agent.post({ tags: ['topic'] })
    const page = await openViewer(board.url, '#/jobs?group=write&state=held')
    await textOf(page.locator('.detail')).toMatch(/^Held by writer-1\/\w+ for ([2-9]|\d\d) s$/)
    for (const data of ['Once', 'upon']) await (await held.promise).report({ data })
    await textOf(page.locator('.reports')).toBe('Once upon ')
    end.resolve()
    await textOf(page.region('Jobs')).toContain('There are none')
  })

  it('says why a job waits, and hears of the end of a delay without a write', async () => {
    const board = await startHttpBoard()
    const agent = await board.agent()
    await agent.work('slow', ['call'], () => {}, { rate: { jobs: 1, perMs: 600_000 } })
    await agent.settled(await agent.post({ tags: ['call'] }))
    await agent.post({ tags: ['call'] })
    await agent.groups.declare('empty', { filters: [['later']] })
    const page = await openViewer(board.url, '#/jobs?group=slow&state=waiting')
    const detail = page.locator('.detail')
    await textOf(detail).toMatch(/reached its rate, for \d+ min more/)
    await page.show('#/jobs?group=empty&state=waiting')
    await agent.post({ tags: ['later'], delayMs: 4000 })
    await textOf(detail).toContain('It is delayed')
    await textOf(detail).toBe('Its group has no worker')
  })

  it('keeps the rows still under the pointer, and asks before it dismisses', async () => {
    const { board, agent, ids } = await startFailing(3)
    const page = await openViewer(board.url, '#/jobs?group=lift&state=failed')
    const [rows, indexes] = [page.locator('.jobs li'), page.locator('.jobs .index')]
    await rows.last().hover()
    await agent.groups.retry('lift', [ids[0]])
    await soon(() => page.locator('.stale').count()).toBe(1)
    await textOf(indexes).toBe(ids.map((id) => `#${id}`).join('\n'))

    await rows.last().getByRole('button', { name: 'Dismiss' }).click()
    await page.getByRole('dialog').getByRole('button', { name: 'Dismiss' }).click()
    await moveAway(page)
    await textOf(indexes).toBe(`#${ids[1]}`)
  })

  it('says at once that a retry was not sent, while the server is down', async () => {
    const { board, agent } = await startFailing(1)
    const proxy = await startProxyTo(board.url)
    const page = await openViewer(proxy.url, '#/jobs?group=lift&state=failed')
    await page.button('Retry').waitFor()
    proxy.refuse()
    await textOf(page.getByRole('status')).toBe('disconnected')
    await page.button('Retry').click()
    await textOf(page.locator('.banner.bad')).toContain('"Retry" was not sent')
    proxy.restore()
    await textOf(page.getByRole('status')).toBe('connected')
    await page.button('Retry').click()
    await soon(async () => (await agent.groups.describe('lift')).waiting).toBe(1)
    expect(await page.locator('.banner').count()).toBe(0)
  })

  it('says what a settled batch lacks, and what it ignored', async () => {
    const board = await startHttpBoard()
    const agent = await board.agent()
    await agent.join('pair', { per: ['batch'], inputs: { left: ['left'], right: ['right'] } }, () => {})
    const run = await agent.batch({ tags: ['batch'] }, [{ tags: ['left'] }, { tags: ['left'] }])
    const page = await openViewer(board.url)
    for (const hash of [`#/messages/${run}`, `#/runs/${run}`]) {
      await page.show(hash)
      await textOf(page.locator('main')).toMatch(
        /Finished, with 1 incomplete set and 1 ignored input.*It lacks right.*had such an input/,
      )
    }
  })
})
