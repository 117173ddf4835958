// What is being looked at. It lives in the URL's hash, so it can be shared and works under any path prefix.

import { signal } from '@preact/signals'
import type { JobsQuery } from '../inspect/jobs.ts'
import { jobStates } from '../proto/work.ts'

export interface TimelineQuery {
  tags?: readonly string[]
  notTags?: readonly string[]
  source?: string
  replyingTo?: number
  under?: number
  run?: number
  /** Shows pings and work bookkeeping too. */
  all?: boolean
  /** Paused, with this index at the top. */
  at?: number
}

export interface TimelinePlace extends TimelineQuery {
  view: 'timeline'
  /** Counts navigations, which start the rows afresh. Scrolling changes `at` and leaves this. */
  visit: number
}

export interface RunQuery {
  id: number
  /** The indexes at which the pages of inputs and of outputs begin. */
  inputs?: number
  outputs?: number
  /** Which of the plan's outputs is shown. */
  tag?: string
}

export type Place =
  | TimelinePlace
  | { view: 'message'; index: number }
  | { view: 'pipeline'; group?: string }
  | { view: 'runs'; start?: number }
  | ({ view: 'run' } & RunQuery)
  | { view: 'jobs'; query: JobsQuery }
  | { view: 'inbox' }

let visits = 0
export const place = signal(readPlace())
addEventListener('hashchange', () => (place.value = readPlace()))

export function go(href: string): void {
  location.hash = href
}

export function isFollowing(): boolean {
  const here = place.peek()
  return here.view === 'timeline' && here.at === undefined
}

/** Pauses the timeline at an index, without a new entry in the history. */
export function pauseAt(at: number): void {
  if (place.value.view !== 'timeline' || place.value.at === at) return
  place.value = { ...place.value, at }
  history.replaceState(null, '', timelineHref(place.value))
}

export function timelineHref({ tags, notTags, source, replyingTo, under, run, all, at }: TimelineQuery): string {
  return withQuery('#/', { tag: tags, notTag: notTags, source, replyingTo, under, run, all: all || undefined, at })
}

export const messageHref = (index: number): string => `#/messages/${index}`
export const pipelineHref = (group?: string): string => withQuery('#/pipeline', { group })
export const runsHref = (start?: number): string => withQuery('#/runs', { start })
export const jobsHref = (query: JobsQuery): string => withQuery('#/jobs', { ...query })
export const inboxHref = '#/inbox'

export function runHref({ id, inputs, outputs, tag }: RunQuery): string {
  return withQuery(`#/runs/${id}`, { inputs, outputs, tag })
}

/** The timeline with more conditions. From another view, they are the only ones. */
export function narrowedHref({ tags = [], notTags = [], ...rest }: TimelineQuery): string {
  const now: TimelineQuery = place.peek().view === 'timeline' ? (place.peek() as TimelinePlace) : {}
  const joined = (kept: readonly string[] = [], added: readonly string[], opposed: readonly string[]): string[] =>
    [...new Set([...kept, ...added])].filter((tag) => !opposed.includes(tag))
  return timelineHref({
    ...now,
    at: undefined,
    ...rest,
    tags: joined(now.tags, tags, notTags),
    notTags: joined(now.notTags, notTags, tags),
  })
}

export type Query = Record<string, string | number | boolean | readonly string[] | undefined>

export function withQuery(path: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, given]) => [given ?? []].flat().map((one) => [name, String(one)]))
  return pairs.length > 0 ? `${path}?${new URLSearchParams(pairs)}` : path
}

function readPlace(): Place {
  const [, path, search] = /^#?([^?]*)(.*)$/s.exec(location.hash)!
  const query = new URLSearchParams(search)
  const text = (name: string): string | undefined => query.get(name) ?? undefined
  const number = (name: string): number | undefined => indexIn(text(name))
  const [, section, rest] = path!.split('/')
  const [id, group, state] = [indexIn(rest), text('group'), jobStates.find((one) => one === text('state'))]
  const scope = { under: number('under'), run: number('run') }
  if (section === 'messages' && id !== undefined) return { view: 'message', index: id }
  if (section === 'pipeline') return { view: 'pipeline', group }
  if (section === 'inbox') return { view: 'inbox' }
  if (section === 'jobs' && group && state)
    return { view: 'jobs', query: { group, state, ...scope, start: number('start') } }
  if (section === 'runs' && id !== undefined)
    return { view: 'run', id, inputs: number('inputs'), outputs: number('outputs'), tag: text('tag') }
  if (section === 'runs') return { view: 'runs', start: number('start') }
  return {
    view: 'timeline',
    visit: visits++,
    tags: query.getAll('tag'),
    notTags: query.getAll('notTag'),
    source: text('source'),
    replyingTo: number('replyingTo'),
    ...scope,
    all: query.has('all'),
    at: number('at'),
  }
}

function indexIn(text = ''): number | undefined {
  return /^\d{1,15}$/.test(text) ? Number(text) : undefined
}
