// Random pipelines, and what their gathers must get, worked out by plain recursion with no board and no order of events.
// An item is a name, which is a post's data. What a step does with an item depends only on the two names.
import { hash } from 'node:crypto'
import fc from 'fast-check'

const { stages } = fc.letrec((tie) => ({
  stages: fc.array(tie('stage'), { minLength: 1, maxLength: 3 }),
  stage: fc.oneof(
    { maxDepth: 2, depthIdentifier: 'nesting' },
    fc.record({ kind: fc.constantFrom('map', 'map', 'join', 'batch') }),
    fc.record({ kind: fc.constant('nest'), stages: tie('stages'), twoGathers: fc.boolean() }),
  ),
}))

/** The reference that joins share is made below the batch: by steps and a gather, or not at all. */
export const pipelines = fc.record({
  stages,
  twoGathers: fc.boolean(),
  inputs: fc.nat(3),
  reference: fc.constantFrom('made', 'made', 'made', 'fails'),
  salt: fc.nat(),
})

export function roll(sides, ...names) {
  return hash('md5', names.join(), 'buffer').readUInt32LE() % sides
}

/** Gives `groups`, each with a `definition` and what it does (`act`), and the `expected` calls of the gathers. */
export function modelOf({ stages, twoGathers, inputs, reference, salt }) {
  const groups = new Map()
  const expected = new Map()
  let count = 0

  function group(definition, act) {
    const name = `g${count++}`
    groups.set(name, { definition, act: (...given) => ({ tags: [name], ...act(name, ...given) }) })
    return name
  }
  const actOf = (name, ...given) => groups.get(name).act(...given)

  /** Each of these gives its output's tag, and a function from items to items that adds to the `tally` of its nest. */
  function map(tag, isBatch, mayCancel) {
    const name = group({ filters: [[tag]] }, (name, item) => {
      const fate = roll(14, salt, name, item)
      if (fate === 0) return { fails: true }
      if (fate === 1 && mayCancel) return { cancels: mayCancel }
      const items = Array.from({ length: [0, 1, 1, 2, 3][roll(5, salt, item, name)] }, (_, i) => `${item}/${name}.${i}`)
      return { items, isBatch, failsFirst: fate < 5, delayMs: fate === 5 ? 5 : undefined }
    })
    return [name, (items, tally) => items.flatMap((item) => note(actOf(name, item), tally))]
  }

  function note({ items = [], fails, cancels, isBatch }, tally) {
    if (fails) tally.failed++
    else if (cancels) tally.isCancelled = true
    else if (items.length === 0 || isBatch) tally.withoutReply++
    return items
  }

  function join(tag) {
    const inputs = { item: [tag], reference: { tags: [referenceTag], per: ['batch'] } }
    const name = group({ join: { per: [tag], inputs } }, (name, item) => ({ items: [`${item}/${name}`] }))
    const run = (items, tally) => {
      if (reference === 'made') return items.map((item) => `${item}/${name}`)
      tally.incomplete += items.length
      return []
    }
    return [name, run]
  }

  function gather(per, input, fails = false) {
    const name = group({ gather: { per: [per], input: [input], count: 'all' } }, (name, item) =>
      fails ? { fails } : { items: [`${item}/${name}`] },
    )
    const run = (item, inputs, tally) => {
      expected.set(`${name} ${item}`, { inputs: inputs.toSorted(), ...tally })
      return note(actOf(name, item), tally)
    }
    return [name, run]
  }

  /** Takes each item through the stages, and gathers what comes out. A second gather takes the output of the first. */
  function nest(tag, { stages, twoGathers }, isOutermost = false) {
    let output = isOutermost ? 'input' : tag
    const steps = [{ kind: 'map' }, ...stages].map((stage) => {
      const [next, run] =
        stage.kind === 'nest'
          ? nest(output, stage)
          : stage.kind === 'join'
            ? join(output)
            : map(output, stage.kind === 'batch', !isOutermost && tag)
      output = next
      return run
    })
    const [first, gatherFirst] = gather(tag, output)
    const [last, gatherSecond] = twoGathers ? gather(tag, first) : [first]

    const runOne = (item, outer, start = [item]) => {
      const tally = isOutermost ? outer : { failed: 0, incomplete: 0, withoutReply: 0 }
      const arrived = steps.reduce((items, run) => run(items, tally), start)
      if (tally.isCancelled) {
        // How far the work below it got depends on the order of events.
        outer.isVague = true
        for (const key of expected.keys()) if (key.includes(` ${item}/`)) expected.get(key).isOptional = true
        return []
      }
      const gathered = gatherFirst(item, arrived, tally)
      const items = gatherSecond ? gatherSecond(item, gathered, tally) : gathered
      if (isOutermost) return items
      for (const name of ['failed', 'incomplete', 'withoutReply']) outer[name] += tally[name]
      outer.isVague ||= tally.isVague
      return items
    }
    return [last, isOutermost ? runOne : (items, tally) => items.flatMap((item) => runOne(item, tally))]
  }

  const parts = group({ filters: [['genome']] }, () => ({ items: ['left', 'right'] }))
  const [referenceTag, gatherReference] = gather('genome', parts, reference === 'fails')
  const [, run] = nest('batch', { stages, twoGathers }, true)

  const tally = { failed: 0, incomplete: 0, withoutReply: 0 }
  const items = Array.from({ length: inputs }, (_, i) => `batch/${i}`)
  gatherReference('genome', ['left', 'right'], tally)
  run('batch', tally, items)
  return { groups, expected, items }
}
