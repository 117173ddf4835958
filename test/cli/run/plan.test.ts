import { readFileSync } from 'node:fs'
import Ajv from 'ajv'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { parse } from 'yaml'
import { planOf } from '../../../cli/run/plan.ts'
import { PlanFile } from '../../../cli/run/plan-file.ts'
import { distPath } from '../../support/process.ts'

function read(source, ...settings) {
  const { file, ...plan } = planOf(new PlanFile('plan.yaml', Buffer.from(source)), settings)
  return plan
}
const start = 'agents:\n  - name: é\n    entrypoint: |\n      a\n      b\n'
const step = 'steps:\n  - name: clean\n    takes: input\n    command: cat\n'
const good = `${start}    replicas: 2\n    attributes: { n: 1.5 }\ninputs:\n  tags: png\n`

it('names replicas, and fills in the defaults', () => {
  const agent = { entrypoint: 'a\nb\n', attributes: { n: 1.5 }, restart: 'never', runner: '' }
  expect(read(good)).toMatchObject({
    agents: [
      { name: 'é-1', ...agent },
      { name: 'é-2', ...agent },
    ],
    inputs: { tags: ['png'], batch: ['batch'] },
  })
})

it.each([
  ['a byte-order mark', `\ufeff${good}`],
  ['a Markdown fence', `\`\`\`yaml\n${good}\`\`\`\n`],
  ['CRLF', good.replaceAll('\n', '\r\n')],
  ['CR', good.replaceAll('\n', '\r')],
  ['UTF-16LE', Buffer.from(`\ufeff${good}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${good}`, 'utf16le').swap16()],
])('reads the same with %s', (_, source) => expect(read(source)).toEqual(read(good)))

it.each([
  ['', /^plan.yaml:1: The field agents is missing/],
  ['- a', /:1: The plan is not valid/],
  ['agents:\n  - name: a\n', /:2: The field agents\[0\].entrypoint is missing/],
  ['agents:\n  - name: a\n    entrypiont: b\n', /:3: Unknown field "agents\[0\].entrypiont"/],
  [`${start}    replicas: 0\n`, /:6: The field agents\[0\].replicas/],
  [`${start}    restart: yes\n`, /:6: The field agents\[0\].restart.*on-failure/],
  [`${start}    context: ./absent\n`, /:6: The field agents\[0\].context.*nothing at/],
  [`${start}    name: b\n`, /:6: This is not valid YAML/],
  [`${start}    attributes: { id: 9007199254740993 }\n`, /:6: JSON cannot hold/],
  [`${start}    attributes: { id: .nan }\n`, /:6: JSON cannot hold/],
  [`${start}    attributes: *none\n`, /:6: There is no anchor/],
  [`${start}    attributes: &a { a: *a }\n`, /anchors cannot be expanded/],
  [`${'- '.repeat(20_000)}a\nb: 1`, /nested too deeply/],
  [`${start}  - { name: é, entrypoint: c }\n`, /:6: The field agents\[1\].name repeats/],
  [`${start}inputs:\n  tags: [${'x'.repeat(300)}]\n`, /:7: The field inputs.tags.*limit/],
  [`${start}    replicas:\u00a02\n`, /:6: This line has a no-break/],
  [`${start}    attributes: { n:\u00a02 }\n`, /:6: This line has a no-break/],
  [
    `${step}  - name: b\n    takes: claen\n    command: c\n`,
    /:6: The field steps\[1\].takes needs the tag "claen".*nearest is "clean"/,
  ],
  [
    `${step}  - { name: b, command: c, gather: { per: bacth, input: clean } }\n`,
    /:5: .*gather.per .*nearest is "batch"/,
  ],
  [`${step}  - { name: b, command: c, takes: [clean, input] }\n`, /:5: .*on one post/],
  [`${step}  - { name: b, command: c, takes: c }\n  - { name: c, command: c, takes: b }\n`, /:5: .*no input reaches/],
  [`${step}  - { name: b, command: c, takes: clean, gives: input }\n`, /:3: .*would never end/],
  [`${step}  - { name: b, command: c }\n`, /:5: .*exactly one of takes, join and gather/],
  [`${step}  - { name: b, takes: clean }\n`, /:5: .*command is missing/],
  [`${step}    manual: true\n`, /:4: .*not for a step with manual/],
  [`${step}    context: [../x]\n`, /:5: .*context\[0\].*outside/],
  [`${step}    files: ../x\n`, /:5: .*outside the folder/],
  [Buffer.from(good, 'latin1'), /plan.yaml is not valid UTF-8/],
])('names the line and the field of mistake %#', (source, words) => expect(() => read(source)).toThrow(words))

it('reads a damaged plan or refuses it by name, and never crashes', () => {
  const scraps = fc.string({ unit: fc.constantFrom(...'\n\t :-[]{}&*!|>#"\'%<?,a1') })
  const property = fc.property(fc.nat(good.length), fc.nat(10), scraps, (at, cut, scrap) => {
    try {
      expect(read(good.slice(0, at) + scrap + good.slice(at + cut)).agents).not.toEqual([])
    } catch (error) {
      expect(error).toMatchObject({ code: 'invalid_input', message: expect.stringMatching(/^plan\.yaml:\d+: /) })
    }
  })
  fc.assert(property, { seed: 6, numRuns: 1000 })
})

it('changes attributes with --set', () => {
  const { agents } = read(
    `${step}    attributes: { a: { b: 1, c: 2 }, d: x, e: 1 }\n`,
    'clean.a.b=[3]',
    'clean.d=007',
    'clean.e=.5',
  )
  expect(agents[0].attributes).toEqual({ a: { b: [3], c: 2 }, d: '007', e: 0.5 })
  expect(() => read(step, 'claen.a=1')).toThrow(/nearest is "clean"/)
  expect(() => read(step, 'a=1')).toThrow(/STEP.KEY=VALUE/)
})

it('has a JSON Schema that takes the examples, and refuses a typo', () => {
  const isValid = new Ajv({ strict: false }).compile(JSON.parse(readFileSync(distPath('plan.schema.json'), 'utf8')))
  const examples = ['image-steps', 'count-objects', 'python-worker'].map((name) =>
    readFileSync(`examples/${name}/plan.yaml`, 'utf8'),
  )
  const joined = `${step}  - { name: b, command: c, join: { per: [input], inputs: { a: clean, b: { tags: [x], per: batch } } } }`
  expect([...examples, joined, `${step}    comand: x`].map((text) => isValid(parse(text)))).toEqual([
    true,
    true,
    true,
    true,
    false,
  ])
})
