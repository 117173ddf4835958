// Whether a plan's steps connect: each must be fed by the inputs, through other steps, and none may feed itself for ever.
import { nearest } from '../../display/nearest.ts'
import { quote } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'
import type { PlanFile } from './plan-file.ts'
import type { PlannedStep } from './steps.ts'

interface Wiring {
  file: PlanFile
  steps: PlannedStep[]
  inputs: { tags: string[]; batch: string[] }
}

/**
 * Whether a post with these tags matches. The batch's tag total:N depends on the inputs, so any such tag counts as
 * given.
 */
export function fits({ tags = [], notTags = [] }: Filter, given: string[]): boolean {
  return (
    tags.every((tag) => given.includes(tag) || tag.startsWith('total:')) && !notTags.some((tag) => given.includes(tag))
  )
}

/** The steps whose results are inputs of this one. */
export function feedersOf(step: PlannedStep, steps: PlannedStep[]): PlannedStep[] {
  const wanted = step.needs.filter(({ isPer }) => !isPer)
  return steps.filter(
    (other) => (other !== step || step.definition.ownReplies) && wanted.some(({ filter }) => fits(filter, other.gives)),
  )
}

/** For a plan of steps alone. What an agent gives is known only once it has. */
export function checkConnections({ file, steps, inputs }: Wiring): void {
  const given = [inputs.tags, inputs.batch]
  const unmet = (step: PlannedStep, among: string[][]): PlannedStep['needs'][number] | undefined =>
    step.needs.find(({ filter }) => !among.some((tags) => fits(filter, tags)))

  for (const step of steps) {
    const others = [...given, ...steps.filter((other) => other !== step).map(({ gives }) => gives)]
    const need = unmet(step, others)
    if (need) throw file.error(need.path, describeUnmet(need.filter, others))
  }
  const unreached = new Set(steps)
  for (let size = Infinity; unreached.size < size; ) {
    size = unreached.size
    for (const step of unreached) if (!unmet(step, given) && unreached.delete(step)) given.push(step.gives)
  }
  for (const step of unreached) {
    const need = unmet(step, given)!
    throw file.error(need.path, `is given only by steps that no input reaches. The inputs have ${listOf(inputs.tags)}.`)
  }
  const endless = steps.find((step) => feedsItself(step, steps))
  if (endless)
    throw file.error(endless.needs[0]!.path, "takes what comes of the step's own results, so it would never end.")
}

function describeUnmet({ tags = [] }: Filter, given: string[][]): string {
  const known = given.flat()
  const unknown = tags.find((tag) => !known.includes(tag))
  if (unknown === undefined)
    return `needs ${listOf(tags)} on one post, and neither the inputs nor another step has them so.`
  return `needs the tag ${quote(unknown)}, which neither the inputs nor another step gives.${suggestion(unknown, known)}`
}

export function suggestion(typed: string, known: Iterable<string>): string {
  const meant = nearest(typed, known)
  return meant === undefined ? '' : ` The nearest is ${quote(meant)}.`
}

/**
 * Whether the step is in an endless circle. One that has a step which may give nothing, or a join or a gather, can end.
 */
function feedsItself(start: PlannedStep, steps: PlannedStep[]): boolean {
  const certain = steps.filter(({ fansOut, definition }) => !fansOut && definition.filters)
  const above = new Set(certain.includes(start) ? feedersOf(start, certain) : [])
  for (const step of above) for (const feeder of feedersOf(step, certain)) above.add(feeder)
  return above.has(start)
}

function listOf(tags: readonly string[]): string {
  return `the ${tags.length === 1 ? 'tag' : 'tags'} ${tags.map(quote).join(', ')}`
}
