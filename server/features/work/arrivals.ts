// Which set each of a join's or a gather's posts is for.
import { limits } from '../../../proto/limits.ts'
import type { GatherCount } from '../../../proto/work.ts'
import type { Arrival } from '../../log/stored-work.ts'
import { flaws } from './flaws.ts'
import { type JobOrigin, type Matcher, originOf } from './matcher.ts'
import { type Found, fetchAll, findNearestPer, type Placed, testOf, type View } from './nearest-per.ts'

export interface SetArrival {
  arrival: Arrival
  /** There is none for an input with no `per` message above it. */
  per?: JobOrigin
}

/** It gives nothing if it would take too long for the commit loop. */
export async function arrivalsOf(view: View, matcher: Matcher, posts: Placed[]): Promise<SetArrival[] | undefined> {
  const { gather, shared } = matcher
  const tests = matcher.inputs.map((input) => testOf(view, input))
  const ownSlots = [...tests.keys()].filter((slot) => !shared.some((one) => one.slot === slot))
  const slotsOf = posts.map((post) => ownSlots.filter((slot) => tests[slot]!(post)))
  const inputs = posts.filter((_, i) => slotsOf[i]!.length > 0)
  const found = await findNearestPer(view, matcher.per!, inputs)
  if (!found) return undefined

  // A shared input and the sets that it serves have the same nearest message of the input's own `per`.
  const sets = shared.length > 0 ? await setsOf(view, inputs, found) : []
  const foundShared: Found[] = []
  for (const { slot, per } of shared) {
    const one = await findNearestPer(view, per, [...sets, ...posts.filter(tests[slot]!)])
    if (!one) return undefined
    foundShared.push(one)
  }

  function asOwnInput(post: Placed, slots: number[]): SetArrival {
    const { index: input, message } = post
    const per = found!.get(input)!
    if (per === 'none') return withoutSet(post)
    const arrival: Arrival = { job: per.index, input, run: message.run, slots: gather ? [] : slots }
    if (gather) {
      const need = needOf(gather.count, per.tags) ?? needOf(gather.count, message.post!.tags)
      Object.assign(arrival, need ?? { flaw: flaws.noCount })
    }
    if (shared.length === 0) return { arrival, per }
    // A set with no such message above it names itself, below which no shared input can arrive.
    arrival.sharedPers = foundShared.map((one) => one.get(per.index)!).map((its) => (its === 'none' ? per : its).index)
    return { arrival, per }
  }

  function asSharedInput(post: Placed, slot: number, pers: Found): SetArrival {
    const per = pers.get(post.index)!
    if (per === 'none') return withoutSet(post)
    return { arrival: { job: per.index, input: post.index, run: post.message.run, slots: [slot], isShared: true }, per }
  }

  return posts.flatMap((post, i): SetArrival[] => {
    const arrivals = shared.flatMap(({ slot }, n) =>
      tests[slot]!(post) ? asSharedInput(post, slot, foundShared[n]!) : [],
    )
    if (slotsOf[i]!.length > 0) return [...arrivals, asOwnInput(post, slotsOf[i]!)]
    const need = gather && needOf(gather.count, post.message.post!.tags)
    return need ? [{ arrival: { job: post.index, slots: [], ...need }, per: originOf(post) }] : arrivals
  })
}

function setsOf(view: View, inputs: Placed[], found: Found): Promise<Placed[]> {
  const ids = new Set(inputs.map(({ index }) => found.get(index)!).flatMap((per) => (per === 'none' ? [] : per.index)))
  return fetchAll(
    view,
    [...ids].sort((a, b) => a - b),
  )
}

function withoutSet({ index, message }: Placed): SetArrival {
  return { arrival: { job: index, input: index, run: message.run, slots: [], ignored: 'no_set' } }
}

/** How many inputs a gather needs, if these tags say. */
function needOf(count: GatherCount, tags: string[]): Pick<Arrival, 'count' | 'flaw'> | undefined {
  if (count === 'all') return {}
  if (typeof count === 'number') return { count }
  const tag = tags.find((candidate) => candidate.startsWith(`${count.tag}:`))
  if (tag === undefined) return undefined
  const text = tag.slice(count.tag.length + 1).trim()
  if (!/^\d+$/.test(text)) return { flaw: flaws.badCount(tag) }
  return Number(text) > limits.parents ? { flaw: flaws.highCount(tag) } : { count: Number(text) }
}
