// A run's group has a slash in its full name. People type it as it is, and nginx decodes a %2F when it strips a prefix.
import { groupRoutes } from './routes/groups.ts'
import { jobRoutes } from './routes/jobs.ts'

/** What may follow the name of a group, which may itself be a number. */
const actions = [...groupRoutes, ...jobRoutes].flatMap(({ path }) => /^\/v1\/groups\/:name\/(.*)/.exec(path)?.[1] ?? [])
const pattern = new RegExp(`^(/v1/groups/\\d+)/(?!(?:${actions.join('|').replace(/:\w+/g, '\\d+')})?(?:\\?|$))`)

/** Turns /v1/groups/12/segment/jobs into /v1/groups/12%2Fsegment/jobs. */
export function withFullNameEscaped(url: string): string {
  return url.replace(pattern, '$1%2F')
}
