import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { clonePath } from '../support/clone.ts'
import { follow } from './reader.ts'

const followPage = (path) => follow(readFileSync(clonePath(path), 'utf8'))
const slowly = { timeout: 180_000 }

test.each(['README.md', 'docs/getting-started/pipeline.md'])(
  'the commands and samples of %s work',
  slowly,
  async (path) => {
    const { groups } = await followPage(path)
    expect(groups).not.toEqual([])
    for (const { name, done, failed, incomplete } of groups) {
      expect({ name, hasWorked: done > 0, failed, incomplete }).toEqual({
        name,
        hasWorked: true,
        failed: 0,
        incomplete: 0,
      })
    }
  },
)

test('the first plan works', slowly, async () => {
  const page = readFileSync(clonePath('docs/getting-started/plan.md'), 'utf8')
  const plan = readFileSync(clonePath('examples/image-steps/plan.yaml'), 'utf8')
  expect(page).toContain(plan)
  expect((await follow(page)).ran).toContainEqual(expect.stringContaining('--set'))
})

test('the wrapper in docs/how-to/extending.md works', async () => {
  expect((await followPage('docs/how-to/extending.md')).ran).toContainEqual(expect.stringMatching(/^node /))
})

const block = (language, text) => `\`\`\`${language}\n${text}\n\`\`\`\n`

test.each([
  ['a command that fails', block('sh', 'exit 3'), /exit 3/],
  ['a script that is gone', block('sh', 'npm run gone'), /gone/],
  ['a sample that throws', block('js', "import { gone } from 'slateboard'"), /gone/],
  ['other output than it shows', block('sh', 'echo 15') + block('text', '5'), /to match/],
  ['a port that the test cannot move', block('sh', 'echo --port 8080'), /8080/],
])('a page with %s fails', async (_, markdown, reason) => {
  await expect(follow(markdown)).rejects.toThrow(reason)
})
