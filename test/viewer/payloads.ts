import { crc32, deflateSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { encodeNpy } from '../../npy/index.ts'
import { request, startHttpBoard } from '../support/http.ts'
import { downloadFrom, openViewer, pixelsOf, soon, textOf } from './browser.ts'

const npy = (dtype, shape, data) => ['application/x-npy', encodeNpy({ dtype, shape, data })]

/** Gives a function that posts a payload, opens it, and waits until its panel has the text. */
async function startViewing() {
  const board = await startHttpBoard()
  const page = await openViewer(board.url)
  const panel = page.region('Data')
  async function view([type, bytes], text) {
    const { index } = (await board.post('/v1/posts', bytes, { 'content-type': type })).json
    await page.show(`#/messages/${index}`)
    await textOf(page.locator('h1')).toBe(`#${index}`)
    await textOf(panel).toContain(text)
  }
  return { board, page, panel, view }
}

/** A sound, black PNG of one bit a pixel. */
function blackPng(side) {
  const word = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex')
  const chunk = (name, data) => {
    const body = Buffer.concat([Buffer.from(name), data])
    return Buffer.concat([word(data.length), body, word(crc32(body))])
  }
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    chunk('IHDR', Buffer.concat([word(side), word(side), Buffer.of(1, 0, 0, 0, 0)])),
    chunk('IDAT', deflateSync(Buffer.alloc(side * (1 + side / 8)))),
    chunk('IEND', Buffer.alloc(0)),
  ])
}

describe('payloads', () => {
  it('shows each as what it is', async () => {
    const { page, panel, view } = await startViewing()
    await view(
      ['application/json', '{"id":12345678901234567891,"s":"a,{\\""}'],
      '{\n  "id": 12345678901234567891,\n  "s": "a,{\\""\n}',
    )
    await view(
      npy('float32', [1, 3], Float32Array.of(-1, 3, Number.NaN)),
      'float32 · shape (1, 3) · range -1 to 3 · 1 not finite',
    )
    expect(await pixelsOf(panel)).toEqual([0, 0, 0, 255, 255, 255, 255, 255, 0, 0, 0, 0])
    await view(npy('uint8', [2, 1, 3], Uint8Array.of(200, 10, 20, 5, 6, 7)), 'uint8 · shape (2, 1, 3) · range 5 to 200')
    expect(await pixelsOf(panel)).toEqual([200, 10, 20, 255, 5, 6, 7, 255])
    await view(npy('int64', [2], BigInt64Array.of(4n, -5n)), '[4, -5]')
    await view(['application/zip', Buffer.of(0, 255, 7)], 'application/zip · 3 B')
    expect(await downloadFrom(page)).toEqual({ name: 'message-4.zip', bytes: Buffer.of(0, 255, 7) })
  })

  it('shows numbers, names and letters as they were written', async () => {
    const { panel, view } = await startViewing()
    const nanoseconds = BigInt64Array.of(1766398000123456999n, 1766398000123456789n)
    await view(npy('int64', [2], nanoseconds), 'range 1766398000123456789 to 1766398000123456999')
    await view(
      npy('float64', [2], Float64Array.of(1766398000.25, 0.1)),
      'range 0.1 to 1766398000.25[1766398000.25, 0.1]',
    )
    await view(npy('float32', [3], Float32Array.of(0.1, 1234567.5, Number.NaN)), '[0.1, 1234567.5, NaN]')
    await view(npy('complex64', [2], Float32Array.of(1, 2, 3, -4)), '[1+2j, 3-4j]')
    await view(['application/json', '{"b": 1.0, "2": 2, "b": 3}'], '{\n  "b": 1.0,\n  "2": 2,\n  "b": 3\n}')
    expect(await panel.textContent()).toContain('26 B')
    await view(['application/json', JSON.stringify({ at: [1, 2] }, null, 4)], '{\n  "at": [1, 2]\n}')
    await view(['text/plain; charset=ISO-8859-1', Buffer.from('héllo', 'latin1')], 'héllo')
    await view(['text/plain; charset=unheard-of', 'hällo'], 'hällo')
    await view(['application/json', '['.repeat(300) + ']'.repeat(300)], '[\n  [\n')
    expect(await panel.textContent()).not.toContain('not valid')
  })

  it('gives a notice for one that is huge or damaged', async () => {
    const { board, page, panel, view } = await startViewing()
    const [type, whole] = npy('uint8', [4, 4], new Uint8Array(16))
    await view([type, whole.subarray(0, -1)], 'is truncated')
    await view([type, Buffer.alloc(33 * 2 ** 20)], 'too large to show')
    await view(['image/png', 'not a picture'], 'damaged')
    await view(['image/png', blackPng(10_000)], '10000 × 10000 pixels, which is too large')
    await view(['application/json', '{"cut": '], 'not valid JSON')
    await view(['application/json', `{"cut": "${'x'.repeat(70_000)}`], 'not valid JSON')
    await view(['application/json', '['.repeat(2 ** 20)], 'Download it to see the rest')
    await view(['text/plain', 'line\n'.repeat(2 ** 20)], 'only the first 128.0 KiB')
    expect((await panel.textContent()).length).toBeLessThan(140_000)

    const { index } = (await board.write({ post: { data: { type: 'image/png', link: 'http://127.0.0.1:1/a.png' } } }))
      .json
    await page.show(`#/messages/${index}`)
    await textOf(panel).toContain('is not followed')
    await page.show('#/messages/999')
    await textOf(page.locator('main')).toContain('no message #999')
  })

  it('keeps HTML, script and SVG inert wherever they are written', async () => {
    const { board, page, view } = await startViewing()
    const markup = '<img class=planted src=x onerror=alert(1)><script class=planted>alert(2)</script>'
    const svg = '<svg class="planted" xmlns="http://www.w3.org/2000/svg" width="9" height="9" onload="alert(3)"/>'
    const expectInert = async (text) => {
      await textOf(page.locator('main')).toContain(text)
      expect(await page.locator('.planted, main :is(img, iframe, canvas)').count()).toBe(0)
    }
    for (const [type, bytes, text] of [
      ['text/html', markup, markup],
      ['image/svg+xml', svg, svg],
      ['image/png', svg, 'damaged'],
    ]) {
      await view([type, bytes], text)
      await expectInert(text)
    }
    const agent = await board.agent({ name: markup })
    // A name cannot hold a slash.
    const name = markup.split('<script')[0]
    await agent.work(name, [markup], () => Promise.reject(new Error(markup)), { maxAttempts: 1 })
    await agent.write({ hello: {} })
    await agent.write({ log: { severity: 'error', message: markup } })
    await agent.variable(name).set(markup)
    const index = await agent.post({ tags: [markup], data: { [markup]: markup } })
    await agent.settled(index)
    await page.show(`#/messages/${index}`)
    await expectInert(`${markup} (after 1 attempt)`)
    await page.show('#/?all=true')
    await expectInert(`${name} = ${markup}`)
    await page.show('#/pipeline')
    for (const region of ['Flow', 'Groups', 'Agents', 'Variables']) await textOf(page.region(region)).toContain(name)
    await expectInert(markup)

    const plan = { tags: ['run:plan'], data: { plan: name, outputs: [markup, 7], gives: null } }
    const run = await agent.runs.begin(plan)
    await agent.settled(await agent.reply(run, { tags: [markup], metadata: { name: markup } }))
    for (const hash of ['#/runs', `#/runs/${run}`]) {
      await page.show(hash)
      await expectInert(hash === '#/runs' ? name : `${markup} (after 1 attempt)`)
    }
  })

  it('previews what is sent as plain bytes, and keeps markup among it inert', async () => {
    const { page, panel, view } = await startViewing()
    const untyped = (bytes) => ['application/octet-stream', bytes]
    await view(untyped(npy('uint8', [300, 300], new Uint8Array(90_000))[1]), 'shape (300, 300)')
    await view(untyped(blackPng(16)), '16 × 16 pixels')
    await view(untyped('{"a":1}'), '{\n  "a": 1\n}')
    await view(untyped('<svg class="planted"/>'), '<svg class="planted"/>')
    expect(await panel.locator('svg').count()).toBe(0)
    await view(untyped(Buffer.of(0, 1, 2)), 'no preview')
    await page.show('#/')
    await soon(() => page.locator('.row canvas').count()).toBe(2)
  })

  it('gives a volume a slider, and an array its numbers', async () => {
    const { panel, view } = await startViewing()
    await view(npy('uint8', [3, 1, 2], Uint8Array.of(0, 1, 2, 3, 254, 255)), 'Slice 1 of 0 to 2')
    await soon(() => pixelsOf(panel)).toEqual([2, 2, 2, 255, 3, 3, 3, 255])
    await panel.getByRole('slider').press('ArrowRight')
    await soon(() => pixelsOf(panel)).toEqual([254, 254, 254, 255, 255, 255, 255, 255])
    await textOf(panel.locator('td')).toBe('254\n255')

    await view(npy('float32', [2, 2], Float32Array.of(0.1, 2, 3, 4)), 'shape (2, 2)')
    await textOf(panel.locator('td')).toBe('0.1\n2\n3\n4')
    await view(
      npy(
        'int32',
        [5000, 2],
        Int32Array.from({ length: 10_000 }, (_, at) => at),
      ),
      'The first 16 of 5,000 rows',
    )
    expect([await panel.locator('td').last().textContent(), await panel.locator('canvas').count()]).toEqual(['31', 0])
  })

  it('downloads a payload under its name, with its bytes', async () => {
    const { board, page } = await startViewing()
    const agent = await board.agent()
    const json = '{"lr":1.0,"10":1,"2":2}'
    await request(`${board.url}/v1/variables/settings`, {
      method: 'PUT',
      body: json,
      headers: { 'content-type': 'application/json' },
    })
    const large = 'x'.repeat(100_000)
    const post = (data, type, name) => agent.post({ data, type, metadata: name && { name } })
    for (const [index, name, text] of [
      [0, 'settings.json', json],
      [await post(large, 'text/csv', 'plates/a 1.csv'), 'a 1.csv', large],
      [await post('{}', 'application/json', 'a.png'), 'a.png.json', '{}'],
      [await post('# Hi', 'text/markdown'), 'message-3.md', '# Hi'],
      [await post('zz', 'application/gzip'), 'message-4.gz', 'zz'],
    ]) {
      await page.show(`#/messages/${index}`)
      await textOf(page.locator('h1')).toBe(`#${index}`)
      expect(await downloadFrom(page)).toEqual({ name, bytes: Buffer.from(text) })
    }
  })
})
