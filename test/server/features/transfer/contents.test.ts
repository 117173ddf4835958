// Files with a right checksum and wrong contents, such as another program might write.
import { expect, test } from 'vitest'
import { codecs } from '../../../../proto/codec.ts'
import { IndexSet } from '../../../../server/log/index-set.ts'
import { storedCodecs } from '../../../../server/log/stored.ts'
import { startImporting } from '../../../fuzz/imports.ts'
import { rewriteExport } from '../../../support/export-file.ts'

function changeFrame(codec, find, change) {
  return (frames) => {
    const frame = find(frames)
    const value = codec.decode(frame.body)
    change(value)
    frame.body = codec.encode(value)
  }
}
const inState = (change) => changeFrame(storedCodecs.snapshot, (frames) => frames[1], change)
const inGroup = (name, change) => inState(({ groups }) => change(groups.find((group) => group.name === name)))
const inMessage = (index, change) =>
  changeFrame(codecs.message, (frames) => frames.filter(({ type }) => type === 'M')[index], change)
const set = (fields) => (value) => Object.assign(value, fields)
const idsOf = (...jobs) => new IndexSet(jobs).save()
const withJobs = (state, ids) => inGroup('plain', ({ jobs }) => jobs.push({ state, ids }))
const withDetail = (fields) => inGroup('join', ({ details }) => Object.assign(details[0], fields))
const variable = (fields) => codecs.message.encode({ index: 6, timeRecv: 1, depth: 0, ...fields })

const cases = [
  [inMessage(0, set({ timeRecv: 2 ** 53 - 1 })), /message 0: timeRecv/],
  [inMessage(0, set({ timeSent: 2 ** 53 - 1 })), /message 0: timeSent/],
  [inMessage(0, set({ depth: 2 ** 53 - 1 })), /message 0: depth/],
  [inMessage(0, set({ halt: {} })), /message 0: .*post and halt/],
  [inMessage(0, set({ post: undefined, createAgent: {} })), /message 0: createAgent needs a spec/],
  [inMessage(0, ({ post }) => set({ type: 'a/b\r\n' })(post.data)), /message 0: .*not a media type/],
  [inMessage(4, ({ post }) => set({ size: 2 ** 53 - 1 })(post.data)), /message 4: .*such a size/],
  [inMessage(1, set({ ping: {} })), /message 1: .*two kinds/],
  [inMessage(1, ({ work }) => set({ event: 'other' })(work)), /message 1: Unknown event/],
  [inMessage(1, ({ work }) => set({ definition: `\n\n${work.definition}` })(work)), /message 1: .*normal form/],
  [inState(set({ writers: [{ receipts: [] }] })), /writer's receipts/],
  [inState(set({ variables: [Buffer.of(255)] })), /a variable/],
  [inState(set({ variables: [variable({ ping: {} })] })), /a variable: It is no variable/],
  [inState(set({ variables: [variable({ variable: { name: 'v' } })] })), /a variable: .*needs a value/],
  [inGroup('plain', set({ definition: 'text' })), /"plain": .*JSON/],
  [inGroup('plain', set({ definition: '{}' })), /"plain": .*exactly one of filters/],
  [inGroup('plain', set({ claims: [] })), /claims and its held jobs/],
  [withJobs('other', idsOf(0)), /Unknown state "other"/],
  [withJobs('done', idsOf(0).subarray(1)), /cut short/],
  [withJobs('done', Buffer.concat([idsOf(0), idsOf(0)])), /out of order/],
  [withJobs('waiting', idsOf(48)), /past the end/],
  [withJobs('done', idsOf(4)), /both held and done/],
  [withJobs('delayed', idsOf(0)), /delays and its delayed jobs/],
  [withDetail({ attempts: 2 ** 53 - 1 }), /more attempts/],
  [withDetail({ inputs: [4, 48] }), /inputs/],
  [withDetail({ failure: 0 }), /no failure/],
]

test('a file whose messages or state no board could have had is refused, before anything is written', async () => {
  const { file, startEmpty } = await startImporting()
  const { send, must } = await startEmpty()
  for (const [change, cause] of cases) {
    const { json } = await send('POST', '/v1/import', rewriteExport(file, change))
    expect(json).toMatchObject({ code: 'invalid_input', detail: expect.stringMatching(cause) })
  }
  expect((await must('GET', '/v1/len')).len).toBe(0)
  await must('POST', '/v1/import', rewriteExport(file, inState(set({}))))
})
