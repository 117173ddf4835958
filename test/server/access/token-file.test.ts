import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { readTokenFile } from '../../../server/access/token-file.ts'
import { temporaryFolder } from '../../support/process.ts'

function read(contents) {
  const file = join(temporaryFolder(), 'tokens.yaml')
  writeFileSync(file, contents)
  return readTokenFile(file)
}

const good = '# Who may do what\n- name: caméra\n  token: 007e1\n  role: write\n'

test.each([
  ['UTF-8', good],
  ['a byte-order mark and CRLF', `\ufeff${good.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${good}`, 'utf16le')],
  ['a Markdown fence', `\`\`\`yaml\n${good}\`\`\``],
  ['JSON', '[{"name": "caméra", "token": "007e1", "role": "write"}]'],
])('a file in %s is read, and a token that looks like a number stays as it is', async (_, contents) => {
  expect(await read(contents)).toEqual([{ name: 'caméra', token: '007e1', role: 'write' }])
})

const first = '- {name: a, token: hunter2, role: read}\n'

test.each([
  ['', /has no tokens/],
  ['[]', /has no tokens/],
  ['hunter2', /line 1, must start a list/],
  [`${first}- hunter2`, /line 2, must be `name: value`/],
  [`${first}- hunter2: read`, /line 2, has an unknown field/],
  [`${first}- name: b\n  token: #hunter2\n  role: read`, /line 3, has an entry with no token/],
  [`${first}- name: b\n  token: hunter2\n  role:`, /line 4, has an entry with no role. Give read/],
  [`${first}- name: b\n  token:\u00a0hunter2\n  role: read`, /line 3, has a no-break/],
  [`${first}- name: b\n  token: null\n  role: read`, /line 3, has an entry with no token/],
  [`${first}- name: b\n  token: *hunter2\n  role: read`, /line 3, needs one plain value/],
  [`${first}- name: b\n  token: "hunter2\n  role: read`, /line \d, is not valid YAML/],
  [
    `${first}- {name: b, token: read, role: hunter2}`,
    /line 2.*"b" needs one of these roles: read, write, runner, admin/,
  ],
  [`${first}- {name: b, token: hunter2 x, role: read}`, /line 2.*"b" must be printable ASCII/],
  [`${first}- {name: b, token: hunter2, role: admin}`, /line 2.*"b" is the same as the one named "a"/],
])('%j is refused by file and line, and no token is shown', async (contents, cause) => {
  const { message } = await read(contents).catch((error) => error)
  expect(message).toMatch(cause)
  expect(message).toContain('tokens.yaml')
  expect(message).not.toContain('hunter2')
})
