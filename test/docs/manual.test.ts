// The manual as a whole: each page can be found, opens with a sample that works, and links only to what exists.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { clonePath } from '../support/clone.ts'
import { follow } from './reader.ts'

const read = (path) => readFileSync(clonePath(path), 'utf8')
const markdownIn = (folder) =>
  readdirSync(clonePath(folder), { recursive: true })
    .filter((path) => path.endsWith('.md') && !path.includes('node_modules'))
    .map((path) => join(folder, path))
const pages = markdownIn('docs')
const withoutCode = (markdown) => markdown.replace(/^```.*?^```$/gms, '')

test('the README lists every page', () => {
  expect(pages.filter((page) => !read('README.md').includes(`](${page})`))).toEqual([])
})

test('every link leads to a file, and to a heading in it', () => {
  const anchorsOf = (path) =>
    Array.from(withoutCode(read(path)).matchAll(/^#+ (.*)$/gm), ([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = ['README.md', ...pages, ...markdownIn('examples')].flatMap((page) =>
    Array.from(withoutCode(read(page)).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)).flatMap(
      ([link, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page
        return existsSync(clonePath(target)) && (!anchor || anchorsOf(target).includes(anchor))
          ? []
          : `${page}: ${link}`
      },
    ),
  )
  expect(broken).toEqual([])
})

/** pages.test.ts follows the lessons whole, and samples.test.ts and the Python tests run all of a page's ts and python. */
const openings = pages
  .filter((page) => /\/(how-to|reference)\//.test(page))
  .map((page) => [page, /^.*?^```.*?(?=^## |(?!.))/ms.exec(read(page))?.[0] ?? ''])
  .filter(([page, opening]) => !opening.includes('```ts\n') && !page.endsWith('/python.md'))

test.each(openings)('the opening sample of %s works', async (_, opening) => {
  const board = /^slateboard serve/m.test(opening) ? [] : ['slateboard serve --backend memory']
  const { ran } = await follow(`\`\`\`sh\n${board}\n\`\`\`\n${opening}`)
  expect(ran.length).toBeGreaterThan(board.length)
})
