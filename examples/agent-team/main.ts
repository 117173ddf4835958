// Asks the team two questions, each in a run of its own. README.md says what happens.
import { parseArgs } from 'node:util'
import { type Agent, connect } from 'slateboard'
import { createBoard, openStorage, serve } from 'slateboard/server'
import { startModelApi } from './model-api.ts'
import { startTeam } from './team.ts'

const { values: flags } = parseArgs({ options: { approve: { type: 'boolean' } } })

using api = await startModelApi()
const server = await serve(await createBoard((await openStorage('memory')).backend), { port: 0 })
try {
  await using user = await connect({ url: server.url, name: 'user' })
  await cancelHalfway(user)
  await seeThrough(user)
  console.log(`The API served ${api.calls.served} calls, and throttled ${api.calls.throttled}.`)
} finally {
  await server.close()
}

/** Begins a run with the question, and gives it a team of its own. */
async function begin(user: Agent, question: string): Promise<{ run: number; address: string; team: Agent }> {
  const run = await user.runs.begin({ tags: ['question'], data: question }, { isolate: true })
  const address = `${server.url}/runs/${run}`
  const team = await connect({ url: address, name: 'team' })
  await startTeam(team, api.url)
  console.log(`Run ${run} asks about ${question}.`)
  return { run, address, team }
}

async function cancelHalfway(user: Agent): Promise<void> {
  const { run, team } = await begin(user, 'everything')
  let tokens = 0
  for await (const _ of user.listen({ run, tags: ['token'] }, { from: run })) if (++tokens === 20) break
  const { cancelled } = await user.cancel(run, { reason: 'The question is too broad.' })
  await team.close()
  console.log(`After ${tokens} tokens with no end in sight, it is cancelled with ${cancelled} jobs.\n`)
}

async function seeThrough(user: Agent): Promise<void> {
  const { run, address, team } = await begin(user, 'rainbows')
  for await (const post of user.listen({ run }, { from: run })) {
    if (post.report) console.log(`  job ${post.report.id}: ${await post.text()}`)
    if (!post.tags.includes('draft')) continue
    console.log(`\n${await post.text()}\n\nThe draft waits for a person:`)
    console.log(`  npx slateboard groups answer approval ${post.index} yes --tag approved --url ${address}`)
    if (flags.approve) await team.groups.answer('approval', post, { tags: ['approved'], data: 'yes' })
    break
  }
  await user.settled(run)
  const verdict = (await user.latest({ run, tags: ['approved'] })) ? 'approved' : 'not approved'
  const { done } = await user.runs.end(run)
  await team.close()
  console.log(`\nThe draft is ${verdict}, after ${done} jobs.`)
}
