import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { checkMessage } from '../../proto/check.ts'
import { messageInput } from '../../proto/json/input.ts'
import { JsonReader } from '../../proto/json/parse.ts'
import { printMessage, printPayload } from '../../proto/json/print.ts'
import { validate } from '../../proto/json/validate.ts'

function read(body: string | Buffer) {
  const message = validate(messageInput, new JsonReader().parse(Buffer.from(body)))
  checkMessage(message)
  return message
}
const print = (body: string) => printMessage({ ...read(body), index: 0, timeRecv: 0, depth: 0 })
const withData = (payload: string) => `{"post":{"data":${payload}}}`
const dataOf = (payload: string) => Buffer.from(read(withData(payload)).post!.data!.bytes!)

describe('a JSON payload', () => {
  test('keeps numbers that a double cannot hold', () => {
    const numbers = '[9007199254740993,1e999,0.1000000000000000000001,-0,1.0]'
    expect(String(dataOf(`{"json": ${numbers.replaceAll(',', ' ,\n')} }`))).toBe(numbers)
    expect(print(withData(`{"json":${numbers}}`))).toContain(`"json":${numbers}}`)
  })

  test('comes back as the same value, whatever it is', () => {
    const tricky = fc.dictionary(fc.constantFrom('json', '"json":', '\\', 'a b'), fc.jsonValue({ maxDepth: 2 }))
    const property = fc.property(fc.oneof(fc.jsonValue(), tricky), (value) => {
      const printed = print(JSON.stringify({ post: { data: { json: value }, tags: ['"json":'] } }, null, 2))
      expect(printed).not.toContain('\n')
      expect(JSON.stringify(JSON.parse(printed).post.data.json)).toBe(JSON.stringify(value))
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })

  test('is found under an escaped name, and the last of two wins', () => {
    expect(String(dataOf('{"\\u006a\\u0073\\u006f\\u006e":12345678901234567890}'))).toBe('12345678901234567890')
    expect(String(dataOf('{"json":1,"json":null}'))).toBe('null')
  })

  test('is the same however its body is cut into pieces, in any encoding', () => {
    const value = fc.oneof(
      fc.jsonValue({ maxDepth: 3, stringUnit: 'grapheme' }),
      fc.constant({ 'a\\"': '\\', json: ['",]'] }),
    )
    const name = fc.constantFrom('json', '\\u006Ason', 'js\\u006fn', '\\u006a\\u0073\\u006F\\u006e')
    const form = fc.constantFrom<[string, BufferEncoding]>(['', 'utf8'], ['\ufeff', 'utf8'], ['\ufeff', 'utf16le'])
    const property = fc.property(
      value,
      name,
      form,
      fc.integer({ min: 1, max: 9 }),
      (value, name, [mark, encoding], size) => {
        const text = JSON.stringify(value)
        const body = Buffer.from(`${mark}{"é\\\\":"json","jsons":1,"${name}": ${text} ,"z":[{"json":1}]}`, encoding)
        const reader = new JsonReader()
        for (let at = 0; at < body.length; at += size) reader.preview(body.subarray(at, at + size))
        expect(reader.parse(body)).toEqual({
          'é\\': 'json',
          jsons: 1,
          json: { bytes: Buffer.from(text) },
          z: [{ json: { bytes: Buffer.from('1') } }],
        })
      },
    )
    fc.assert(property, { seed: 1, numRuns: 500 })
  })

  test('may nest 200 deep and no more', () => {
    const nested = (depth: number) => `{"json":${'['.repeat(depth)}${']'.repeat(depth)}}`
    expect(dataOf(nested(200))).toHaveLength(400)
    expect(() => dataOf(nested(201))).toThrow('200 levels of nesting')
    expect(() => read('['.repeat(1_000_000))).toThrow('200 levels of nesting')
  })
})

describe('a body', () => {
  const body = '{"post":{"tags":["é😀"]}}\r\n'
  const utf16 = () => Buffer.from(`\ufeff${body}`, 'utf16le')

  test.each([
    ['UTF-8', Buffer.from(`\ufeff${body}`)],
    ['UTF-16LE', utf16()],
    ['UTF-16BE', utf16().swap16()],
  ])('in %s with a byte-order mark is ordinary input', (_, bytes) => {
    expect(read(bytes).post!.tags).toEqual(['é😀'])
  })

  test.each([
    ['', 'empty'],
    ['{"post":', 'not valid JSON'],
    ['{"post":{"data":{"json":01}}}', 'not valid JSON'],
    [Buffer.from('{"source":"é","ping":{}}', 'latin1'), 'not valid UTF-8'],
    ['[]', 'The input is not valid'],
    ['{"post":{"tag":["a"]}}', 'Unknown field "post.tag"'],
    ['{"index":0,"ping":{}}', 'Unknown field "index"'],
    ['{"log":{}}', 'log.message is missing'],
    ['{"ping":{},"halt":{}}', 'ping and halt'],
    ['{"ping":{},"replyingTo":["12abc"]}', 'replyingTo[0]'],
    ['{"ping":{},"replyingTo":[9007199254740993]}', 'replyingTo[0]'],
    ['{"ping":{},"timeSent":"yesterday"}', 'timeSent'],
    [withData('{"text":"a","json":1}'), 'exactly one of'],
    [withData('{"text":"\\ud83d"}'), 'not valid Unicode'],
  ])('%s is refused with its cause', (text, cause) => {
    expect(() => read(text)).toThrow(
      expect.objectContaining({ code: 'invalid_input', message: expect.stringContaining(cause) }),
    )
  })
})

describe('base64', () => {
  test.each(['+/8=', '-_8=', '-_8'])('%s is accepted', (text) => {
    expect(dataOf(`{"base64":"${text}"}`)).toEqual(Buffer.from([0xfb, 0xff]))
  })

  test.each(['QUJD!!!', 'QUJDR', 'QQ=', 'QQ==QQ==', 'QU JD', '===='])('%s is refused', (text) => {
    expect(() => dataOf(`{"base64":"${text}"}`)).toThrow('not valid base64')
  })
})

describe('printing', () => {
  test('writes out zeros, and times in UTC', () => {
    const body = '{"timeSent":"2026-01-01T01:00:00.5+01:00","replyingTo":[0],"post":{"ttlMs":0}}'
    expect(JSON.parse(print(body))).toEqual({
      index: 0,
      source: '',
      timeSent: '2026-01-01T00:00:00.500Z',
      timeRecv: '1970-01-01T00:00:00.000Z',
      replyingTo: [0],
      depth: 0,
      post: { tags: [], ttlMs: 0 },
    })
  })

  test.each([
    ['application/ld+json', '{"a": 1}', { json: { a: 1 } }],
    ['application/json', '{broken', { text: '{broken' }],
    ['text/plain', '\ufeffa\n\ndata: x\r', { text: '\ufeffa\n\ndata: x\r' }],
    ['text/plain', Buffer.from([0xff]), { base64: '/w==' }],
    ['image/png', 'abc', { base64: 'YWJj' }],
  ])('gives %s its most readable form that loses nothing', (type, bytes, form) => {
    expect(JSON.parse(printPayload({ type, bytes: Buffer.from(bytes) }))).toEqual({ type, ...form })
  })
})
