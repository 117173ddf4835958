// Agents that are real processes.
import { execFileSync } from 'node:child_process'
import { pathToFileURL } from 'node:url'
import { expect, vi } from 'vitest'
import { distPath, spawnProcess } from './process.ts'

/** Runs `source` as a module that has `runUntilComplete`. */
export function spawnAgent(url, name, source) {
  const script = `import { runUntilComplete } from '${pathToFileURL(distPath('agent-sdk/index.js'))}'\n${source}`
  const env = { SLATEBOARD_URL: url, SLATEBOARD_NAME: name }
  return spawnProcess(process.execPath, ['--input-type=module', '--eval', script], { env })
}

/** The command lines of the live processes in these process groups. */
export function processesIn(groups) {
  const rows = execFileSync('ps', ['-A', '-o', 'pgid=,stat=,args=']).toString().split('\n')
  return rows.filter((row) => groups.includes(Number.parseInt(row, 10)) && !/^\s*\d+ Z/.test(row))
}

/** The process group of everything that runners have started on the board. */
export async function startedGroups(agent) {
  const posts = await agent.slice(0, 0, { filter: { tags: ['runner:started'] } })
  return Promise.all(posts.map(async (post) => (await post.json()).pid))
}

export async function expectNoneLeft(groups) {
  expect(groups.length).toBeGreaterThan(0)
  await vi.waitFor(() => expect(processesIn(groups)).toEqual([]), { timeout: 20_000, interval: 250 })
}
