// What the groups should be, worked out from the messages alone in the plainest way, with no thought for cost.
import { expect } from 'vitest'
import { jobStates } from '../../../../proto/work.ts'

const stateAfter = {
  claimed: 'held',
  done: 'done',
  released: 'waiting',
  postponed: 'waiting',
  retried: 'waiting',
  failed: 'failed',
  expired: 'expired',
}

/** The groups by name, each with its jobs by id. It fails the test if the log holds a step that the rules forbid. */
export function groupsOf(log) {
  const groups = new Map()
  for (const { index, work } of log.filter(({ work }) => work)) {
    if (work.event === 'deleted') expect(groups.delete(work.group)).toBe(true)
    else if (work.event !== 'declared') follow(log, groups.get(work.group), work, index)
    else if (groups.has(work.group)) Object.assign(groups.get(work.group), JSON.parse(work.definition))
    else {
      groups.set(work.group, { name: work.group, ...JSON.parse(work.definition), start: work.start, steps: new Map() })
    }
  }
  return new Map([...groups].map(([name, group]) => [name, { ...group, jobs: jobsOf(log, group) }]))
}

function follow(log, group, { event, jobs, claim }, index) {
  const known = jobsOf(log.slice(0, index), group)
  for (const id of jobs) {
    const job = known.get(id)
    const before = claim !== undefined ? 'held' : event === 'retried' ? 'failed' : 'waiting'
    expect([job?.state, job?.claim], `job ${id} before ${event} at ${index}`).toEqual([before, claim])
    const hasFailed = event === 'postponed' || event === 'failed'
    const attempts = event === 'retried' ? 0 : job.attempts + Number(hasFailed)
    if (hasFailed) expect(event === 'failed').toBe(job.flawed || attempts >= group.maxAttempts)
    if (event === 'claimed') expect(job.flawed || job.overdue).toBe(false)
    if (event === 'expired') expect(job.overdue).toBe(true)
    group.steps.set(id, { state: stateAfter[event], attempts, claim: event === 'claimed' ? index : undefined })
  }
}

function jobsOf(log, group) {
  const posts = log.filter(
    ({ index, post, job }) => post && index >= group.start && (group.ownReplies || job?.group !== group.name),
  )
  const found = group.filters ? plainJobs(log, posts, group) : setsOf(log, posts, group)
  return new Map(
    found
      .sort((a, b) => a.id - b.id)
      .map(({ id, inputs, full, flawed = false }) => {
        const overdue = inputs.some((input) => log[input].post.ttlMs === 0)
        const state = full ? 'waiting' : 'incomplete'
        return [id, { id, inputs, flawed, overdue, state, attempts: 0, ...group.steps.get(id) }]
      }),
  )
}

function plainJobs(log, posts, { filters }) {
  return posts
    .filter((post) => filters.some((filter) => matches(log, filter, post)))
    .map(({ index }) => ({ id: index, inputs: [index], full: true }))
}

function setsOf(log, posts, { join, gather }) {
  const { per } = join ?? gather
  return log.flatMap((anchor) => {
    const members = (filter) =>
      posts.filter((post) => matches(log, filter, post) && nearest(log, per, [post.index]) === anchor.index)
    if (join) {
      const inputs = Object.values(join.inputs).map((filter) => members(filter)[0]?.index)
      const present = inputs.filter((input) => input !== undefined)
      return present.length === 0 ? [] : { id: anchor.index, inputs: present, full: present.length === inputs.length }
    }
    const parts = members(gather.input)
    const own = matches(log, per, anchor) ? countOn(gather, anchor) : undefined
    const beginsAlone = own !== undefined && posts.includes(anchor)
    if (!beginsAlone && parts.length === 0) return []
    const count = own ?? countOn(gather, parts[0]) ?? Number.NaN
    const flawed = Number.isNaN(count)
    const mostInputs = flawed ? Number(!beginsAlone || parts[0] === anchor) : count
    const inputs = parts.slice(0, mostInputs).map(({ index }) => index)
    return { id: anchor.index, inputs, flawed, full: flawed || inputs.length === count }
  })
}

function countOn({ count }, { post }) {
  if (typeof count === 'number') return count
  const tag = post.tags.find((tag) => tag.startsWith(`${count.tag}:`))
  return tag && Number(tag.split(':')[1])
}

function nearest(log, per, generation) {
  const found = generation.filter((index) => matches(log, per, log[index]))
  if (found.length > 0) return Math.max(...found)
  const parents = new Set(generation.flatMap((index) => log[index].replyingTo))
  return parents.size === 0 ? undefined : nearest(log, per, [...parents])
}

function matches(log, { tags = [], notTags = [], under }, { index, post }) {
  if (!post || !tags.every((tag) => post.tags.includes(tag)) || notTags.some((tag) => post.tags.includes(tag)))
    return false
  return under === undefined || (index !== under && familyOf(log, under).has(index))
}

function familyOf(log, root) {
  const family = new Set([root])
  for (const { index, replyingTo } of log) if (replyingTo.some((parent) => family.has(parent))) family.add(index)
  return family
}

export function countsOf(jobs) {
  return Object.fromEntries(jobStates.map((state) => [state, jobs.filter((job) => job.state === state).length]))
}

/** A set counts wherever one of its inputs is, until it is over and has only its `per` message left. */
export function progressOf(log, groups, root) {
  const family = familyOf(log, root)
  const isThere = ({ id, inputs, state }) =>
    family.has(id) || (state !== 'done' && state !== 'expired' && inputs.some((input) => family.has(input)))
  const jobsThere = ({ jobs }) => [...jobs.values()].filter(isThere)
  const waitingFor = [...groups.values()]
    .filter((group) => jobsThere(group).some(({ state }) => state === 'waiting' || state === 'held'))
    .map(({ name }) => name)
  return { ...countsOf([...groups.values()].flatMap(jobsThere)), settled: waitingFor.length === 0, waitingFor }
}
