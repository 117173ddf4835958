import { setTimeout } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { JobError } from '../../../agent-sdk/index.ts'
import { take } from '../../support/board.ts'
import { deferred } from '../../support/deferred.ts'
import { onEachTransport } from '../../support/transports.ts'

const oneAttempt = { maxAttempts: 1 }

onEachTransport(({ start, startProxied }) => {
  it('gives the answer, or at once says that nobody takes the tags', async () => {
    const { agent } = await start()
    await agent.work('echo', ['echo'], (post) => ({ data: post.data }))
    expect(await (await agent.ask({ tags: ['echo'], data: 'hi' })).text()).toBe('hi')
    await expect(agent.ask({ tags: ['other'] })).rejects.toMatchObject({ code: 'no_group' })
    expect(await agent.latest(['other'])).toBeUndefined()
  })

  it("prefers one group's reply to another's failure, and says so when none replies", async () => {
    const { agent } = await start()
    await agent.work('broken', ['a'], () => Promise.reject(new Error('no')), oneAttempt)
    await agent.work('patient', ['a'], async (post) => {
      await take(agent.messages({ kinds: ['work'], replyingTo: post.index }, { from: 0 }), 1)
      return { data: 'yes' }
    })
    await agent.work('mute', ['b'], () => {})
    expect(await (await agent.ask({ tags: ['a'] })).text()).toBe('yes')
    await expect(agent.ask({ tags: ['b'] })).rejects.toMatchObject({ code: 'no_answer' })
  })

  it('keeps the chain of causes through a nested request', async () => {
    const { agent } = await start()
    const stuck = new Error('stuck', { cause: new Error('rust') })
    const askInner = async (post) => void (await agent.ask({ tags: ['inner'], replyingTo: post }))
    await agent.work('inner', ['inner'], () => Promise.reject(stuck), oneAttempt)
    await agent.work('outer', ['outer'], askInner, oneAttempt)
    const error = await agent.ask({ tags: ['outer'] }).catch((thrown) => thrown)
    expect(error).toBeInstanceOf(JobError)
    expect(error).toMatchObject({
      group: 'outer',
      cause: { group: 'inner', cause: { message: 'stuck', cause: { message: 'rust' } } },
    })
  })

  it('does not start a request after it has timed out', async () => {
    const { agent } = await start()
    const seen = []
    await (await agent.work('late', ['x'], () => {})).stop()
    const error = await agent.ask({ tags: ['x'] }, { timeoutMs: 30 }).catch((error) => error)
    const { index } = await agent.latest(['x'])
    expect(error).toMatchObject({ code: 'timeout', message: expect.stringContaining(`is message ${index}.`) })
    await agent.work('late', ['x'], (post) => void seen.push(post.index))
    expect(await agent.settled(await agent.latest(['x']))).toMatchObject({ expired: 1, done: 0 })
    expect(seen).toEqual([])
  })

  it('times out when the board cannot be reached, and ends at its signal', async () => {
    const { agent, direct, proxy } = await startProxied()
    await (await direct.work('g', ['x'], () => {})).stop()
    const ending = new AbortController()
    const asking = agent.ask({ tags: ['x'] }, { signal: ending.signal })
    ending.abort(new Error('enough'))
    await expect(asking).rejects.toThrow('enough')
    await agent.flush()
    proxy.refuse()
    await expect(agent.ask({ tags: ['x'] }, { timeoutMs: 1 })).rejects.toMatchObject({ code: 'timeout' })
    proxy.restore()
  })

  it('yields one outcome for each group, as each finishes', async () => {
    const { agent } = await start()
    const gates = { two: deferred(), broken: deferred(), mute: deferred() }
    await agent.work('broken', ['x'], () => gates.broken.promise, oneAttempt)
    await agent.work('mute', ['x'], () => gates.mute.promise)
    await agent.work('two', ['x'], () => gates.two.promise)
    await agent.work('other', ['y'], () => {})
    const outcomes = agent.askAll({ tags: ['x'] })
    const next = async () => (await outcomes.next()).value
    gates.two.resolve([{ tags: ['a'] }, { tags: ['b'] }])
    expect(await next()).toMatchObject({ group: 'two', replies: [{ tags: ['a'] }, { tags: ['b'] }] })
    gates.broken.resolve(42)
    expect(await next()).toMatchObject({ group: 'broken', error: { code: 'job_failed', group: 'broken' } })
    gates.mute.resolve()
    expect([await next(), await next()]).toEqual([{ group: 'mute', replies: [] }, undefined])
  })

  it('still gives every outcome to a reader who dwells on one past the timeout', async () => {
    const { agent } = await start()
    await agent.work('quick', ['x'], () => {})
    await (await agent.work('absent', ['x'], () => {})).stop()
    const outcomes = []
    for await (const outcome of agent.askAll({ tags: ['x'] }, { timeoutMs: 300 })) {
      if (outcomes.push(outcome) === 1) await setTimeout(1600)
    }
    expect(outcomes).toHaveLength(2)
    expect(outcomes.find(({ group }) => group === 'absent').error.code).toBe('timeout')
  })
})
