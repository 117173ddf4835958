// A wrong hit is the worst fault of a cache. So a plan and its files are edited at random, and after each few edits a run
// with the cache must give just what a run on an empty board does.
import { chmodSync, renameSync, rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { roll } from '../../server/features/work/pipeline-model.ts'
import { computedBy, project } from './project.ts'

const rounds = Number(process.env.CACHE_ROUNDS ?? 5)
const seed = process.env.CACHE_SEED ?? 1

test('a cached run gives what a fresh one does, whatever is edited', { timeout: rounds * 60_000 }, async () => {
  let turn = 0
  const pick = (...choices) => choices[roll(choices.length, seed, turn++)]
  // Each step shows all that it can see, and few values are in play, so that old keys come back.
  const show =
    'cat; echo "$INPUT $SLATEBOARD_ATTRIBUTES $SHADE"; for f in lib/*; do echo "$f"; [ -x "$f" ] && echo runs; cat "$f"; done'
  const first = {
    name: 'first',
    takes: 'input',
    command: `! grep -q bad "$INPUT" && { ${show}; }`,
    context: ['lib/'],
    attributes: { n: 0 },
    maxAttempts: 1,
  }
  const fan = { name: 'fan', takes: 'first', command: 'head -c 1 >a.x; wc -l <"$INPUT" >b.y', files: ['*.x'] }
  const pair = {
    name: 'pair',
    join: { per: 'input', inputs: { a: 'input', b: 'first' } },
    command: 'cat "$INPUT_A" "$INPUT_B" | cksum',
  }
  const all = {
    name: 'all',
    gather: { per: 'batch', input: 'fan' },
    command: 'grep -r "" "$INPUT" | sort; echo "$SLATEBOARD_WITHOUT_RESULT"',
  }
  const plan = { steps: [first, fan, pair, all], outputs: ['first', 'fan', 'pair', 'all'] }
  const it = project(plan, { 'lib/a': '0', 'in/1': 'p', 'in/2': 'q', 'in/kept': 'p' })
  const env = { SHADE: 'red' }
  const input = () => `in/${pick(1, 2, 3, 'sub/1')}`
  const move = (from, to) => it.write({ [to]: '', [from]: pick('p', 'q') }) && renameSync(it.path(from), it.path(to))
  const edits = [
    () => it.write({ [input()]: pick('p', 'q', 'pq', 'bad', '') }),
    () => it.write({ [input()]: pick('p', 'q', 'bad') }),
    () => rmSync(it.path(input()), { force: true }),
    () => move(input(), input()),
    () => it.write({ [`lib/${pick('a', 'b')}`]: pick('0', '1') }),
    () => rmSync(it.path('lib/b'), { force: true }),
    () => chmodSync(it.path('lib/a'), pick(0o644, 0o755)),
    () => Object.assign(first.attributes, { n: pick(0, 1, '1') }),
    () => Object.assign(env, { SHADE: pick('red', 'blue') }),
    () => Object.assign(fan, { files: pick(['*.x'], ['*.y'], ['*.x', '*.y'], ['*.z']) }),
    () => Object.assign(fan, { command: fan.command.replace(/-c \d/, `-c ${pick(1, 2)}`) }),
    () => Object.assign(pair.join, { inputs: pick({ a: 'input', b: 'first' }, { a: 'first', b: 'input' }) }),
    () => Object.assign(all.gather, { input: pick('fan', 'pair') }),
  ]

  const total = { cached: 0, fresh: 0 }
  for (let round = 0; round < rounds; round++) {
    for (let n = pick(1, 2, 3); n > 0 && round > 0; n--) pick(...edits)()
    it.write({ 'plan.yaml': plan })
    const run = (out, ...more) =>
      it.cli(['run', 'plan.yaml', 'in', '--pass-env', 'SHADE', '--out', out, ...more], { env })
    const [cached, fresh] = await Promise.all([run('cached'), run(`fresh-${round}`, '--backend', 'memory')])
    expect([cached.code, it.results('cached')], `round ${round}`).toEqual([fresh.code, it.results(`fresh-${round}`)])
    expect(it.manifest('cached').finished).toBe(true)
    for (const [name, outcome] of Object.entries({ cached, fresh }))
      for (const count of Object.values(computedBy(outcome))) total[name] += count
  }
  expect(total.cached).toBeLessThan(total.fresh)
})
