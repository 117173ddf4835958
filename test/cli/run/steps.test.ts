import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, utimesSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { eventually } from '../../contract/messages.ts'
import { connectAgent, startBoard } from '../../support/board.ts'
import { spawnCli, temporaryFolder } from '../../support/process.ts'
import { jsonLines } from '../board.ts'
import { computedBy, project } from './project.ts'

const slowly = { timeout: 180_000 }
const upper = { name: 'upper', takes: 'input', command: 'sh upper.sh', context: 'upper.sh', attributes: { n: 1 } }
const count = { name: 'count', takes: 'upper', command: 'wc -c' }
const all = { name: 'all', gather: { per: 'batch', input: 'count' }, command: 'cd "$INPUT" && grep -r . | sort' }

test(
  'only what has changed is computed, wherever the project is, and why tells how a result was made',
  slowly,
  async () => {
    const it = project({ steps: [upper, count, all] }, { 'upper.sh': 'tr a-z A-Z', 'in/a': 'one', 'in/sub/b': 'three' })
    const run = async (...more) => computedBy(await it.run('in', '--out', 'out', ...more))
    expect(await run()).toEqual({ upper: 2, count: 2, all: 1 })
    expect(it.results()).toEqual({ 'all/all': 'a:3\nsub/b:5\n' })

    for (const name of ['upper.sh', 'in/a']) utimesSync(it.path(name), 1, 1)
    renameSync(it.cwd, `${it.cwd}-moved`)
    it.cwd += '-moved'
    it.write({ 'plan.yaml': { steps: [{ ...upper, timeoutMs: 99_000, concurrency: 2 }, count, all] }, 'in/c': 'xy' })
    expect(await run()).toEqual({ upper: 1, count: 1, all: 1 })
    expect(await run('--set', 'upper.n=2')).toEqual({ upper: 3, count: 0, all: 0 })

    const [{ index, cachedFrom }] = it.manifest().files
    expect((await it.cli(['clean'])).stdout).toMatch(/^Freed [1-9]/)
    const { stdout, stderr } = await it.cli(['why', index])
    expect(stderr).toContain('Reading the board in .slateboard-runs.')
    expect(stdout).toMatch(new RegExp(`made by all, version \\w+.*\n.*done by job ${cachedFrom}\n`))
    expect(stdout).toMatch(/command: sh upper.sh\n +attributes: {"n":2}\n +from #\d+ "a" \[input\]/)
    expect(jsonLines((await it.cli(['why', index, '--json'])).stdout)[0]).toMatchObject({ step: 'all', cachedFrom })
    expect(await run('--set', 'upper.n=2')).toEqual({ upper: 0, count: 0, all: 0 })
    expect(await run('--set', 'upper.n=2', '--fresh')).toEqual({ upper: 3, count: 3, all: 1 })
  },
)

test('a run that is killed carries on, and cannot be cleaned meanwhile', slowly, async () => {
  const gate = `${temporaryFolder()}/gate`
  const step = {
    name: 'slow',
    takes: 'input',
    command: `grep -v b || { touch ${gate}.reached; until [ -e ${gate} ]; do sleep 0.05; done; }`,
  }
  const it = project({ steps: [step] }, { 'in/a': 'a', 'in/b': 'b', 'in/c': 'c' })
  const first = it.spawn('in', '--out', 'out')
  await eventually(() => existsSync(`${gate}.reached`)).toBe(true)
  expect(await it.cli(['clean'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Another process is using'),
  })
  await first.kill('SIGKILL')
  expect(it.manifest().finished).toBe(false)
  execFileSync('touch', [gate])
  expect(computedBy(await it.run('in', '--out', 'out'))).toEqual({ slow: 2 })
})

test('a run that begins just as clean swaps the boards costs no board', slowly, async () => {
  const beginRun = `
    import fs from 'node:fs'
    const { renameSync } = fs
    fs.renameSync = (from, to) => {
      renameSync(from, to)
      fs.mkdirSync(from + '/users', { recursive: true })
    }
    process.getBuiltinModule('module').syncBuiltinESMExports()`
  const it = project({ steps: [{ name: 'same', takes: 'input', command: 'cat' }] }, { a: 'a', 'run.mjs': beginRun })
  await it.run('a')
  const { code, stderr } = await it.cli(['clean'], { env: { NODE_OPTIONS: '--import ./run.mjs' } })
  expect(code).toBe(1)
  rmSync(it.path('.slateboard-runs'), { recursive: true })
  renameSync(/It is whole in (.*)\.$/m.exec(stderr)[1], it.path('.slateboard-runs'))
  expect(computedBy(await it.run('a'))).toEqual({ same: 0 })
})

test('names are only data, in a join, in a gather, in files, and in a graph', slowly, async () => {
  const names = ['$(touch x) `y`;\'"', '-rf', 'new\nline', 'back\\slash &amp;', 'é'.repeat(110)]
  const steps = [
    {
      name: 'split',
      takes: 'input',
      command: 'cp "$INPUT" a.out; mkdir d; basename "$INPUT" >d/b.out',
      files: '**/*.out',
      context: 'old.out',
    },
    { name: 'model', takes: 'batch', command: 'printf m' },
    {
      name: 'pair',
      join: { per: 'input', inputs: { own: 'input', 'the-model': { tags: ['model'], per: 'batch' } } },
      command: 'cat "$INPUT_OWN" "$INPUT_THE_MODEL"',
    },
    {
      name: 'all',
      gather: { per: 'batch', input: 'pair' },
      command: 'find "$INPUT" -type f -exec cat {} +; echo "$SLATEBOARD_WITHOUT_RESULT"',
    },
  ]
  const files = Object.fromEntries([...names.map((name) => [`in/${name}`, 'x']), ['other/-rf', 'x'], ['old.out', '']])
  const it = project({ steps, outputs: ['split', 'pair', 'all'] }, files)
  const outcome = await it.run('in', 'other/*', '--out', 'out')
  expect(outcome.code, outcome.stderr).toBe(0)
  const expected = names.flatMap((name) => [
    [`split/${name}/a.out`, 'x'],
    [`split/${name}/d/b.out`, Buffer.from(`${name}\n`).toString('latin1')],
    [`pair/${name}`, 'xm'],
  ])
  expect(it.results()).toEqual({
    ...Object.fromEntries(expected),
    ...{ 'split/-rf/a-2.out': 'x', 'split/-rf/d/b-2.out': '-rf\n', 'pair/-rf-2': 'xm' },
    'all/all': `${'xm'.repeat(6)}{"failed":0,"expired":0,"incomplete":0}\n`,
  })

  const { index } = it.manifest().files.find(({ tag }) => tag === 'all')
  const { url } = await it
    .spawn('--keep')
    .waitFor(/stays up at (\S+)/)
    .then(([, url]) => ({ url }))
  const graph = (await it.cli(['trace', index, '--format', 'dot', '--url', url])).stdout
  const { objects, edges } = JSON.parse(execFileSync('dot', ['-Tjson'], { input: graph }))
  const drawn = objects.flatMap(({ _ldraw_ }) => _ldraw_.flatMap(({ text }) => text ?? []))
  expect([objects.length, edges.length]).toEqual([15, 25])
  expect(drawn).toEqual(expect.arrayContaining([names[0], names[3], 'new\\nline']))
})

test(
  'a failure keeps its code and its last words, and neither it nor a time-out leaves anything behind',
  slowly,
  async () => {
    const [work, pids] = [temporaryFolder(), temporaryFolder()]
    const command = `(trap '' TERM; exec sleep 300) & echo $! >${pids}/"$(basename "$INPUT")"; mkdir -p d/e; chmod 0 d/e d
    case $(cat) in bad) seq 9999 >&2; echo 'No good' >&2; exit 3;; hang) sleep 300;; esac; echo fine`
    const step = { name: 's', takes: 'input', command, timeoutMs: 3000, maxAttempts: 1, concurrency: 3 }
    const it = project({ steps: [step] }, { 'in/1': 'bad', 'in/2': 'hang', 'in/3': 'ok' })
    const { code, stderr } = await it.run('in', '--out', 'out', '--work-dir', work)
    expect(stderr).toMatch(
      /of in\/1, failed: The command exited with code 3.*\| 9999\n +\| No good.*of in\/2, failed: .*timeoutMs/s,
    )
    expect([code, it.results(), readdirSync(work)]).toEqual([1, { 's/3': 'fine\n' }, []])
    const left = readdirSync(pids).map((name) => readFileSync(`${pids}/${name}`, 'utf8').trim())
    const states = () =>
      execFileSync('sh', ['-c', `ps -o stat= -p ${left.join()} || true`])
        .toString()
        .replace(/Z\S*|\s/g, '')
    expect(left).toHaveLength(3)
    await eventually(states).toBe('')
  },
)

test('--out replaces and removes only what a run wrote, and follows no link', slowly, async () => {
  const elsewhere = temporaryFolder()
  const steps = [{ name: 'zip', takes: 'input', command: 'gzip -n' }]
  const large = Buffer.from(Array.from({ length: 200_000 }, () => Math.random() * 256))
  const it = project(
    { steps },
    { 'in/a.txt': large, 'in/gone': 'g', 'in/edited': 'e', 'in/sub/c': 'c', 'in/mine': 'm', 'out/zip/mine': 'kept' },
  )
  symlinkSync(elsewhere, it.path('out/zip/sub'))
  await it.run('in', '--out', 'out')
  expect(gunzipSync(readFileSync(it.path('out/zip/a.txt.gz'))).equals(large)).toBe(true)
  rmSync(it.path('in/gone'))
  const { stderr } = await it.write({ 'out/zip/edited': 'by hand' }).run('in', '--out', 'out')
  expect(stderr).toMatch(/no run left "out\/zip\/edited" and 2 more/)
  expect(it.results()).toMatchObject({ 'zip/mine': 'kept', 'zip/edited': 'by hand' })
  const ours = ['zip/a.txt.gz', 'zip/edited-2', 'zip/mine-2', 'zip/sub-2/c']
  expect(it.manifest()).toMatchObject({ finished: true, files: ours.map((path) => ({ path })) })
  expect([Object.keys(it.results()).length, readdirSync(elsewhere)]).toEqual([6, []])

  it.write({ 'theirs/manifest.json': '{}' })
  expect((await it.run('in', '--out', 'theirs')).stderr).toMatch(/not a manifest that a run wrote/)
})

test('a manual step waits for a person, on a board that is shared', slowly, async () => {
  const { url } = await startBoard()
  const steps = [
    { name: 'approve', takes: 'input', manual: true },
    { name: 'shout', takes: 'approve', command: 'tr a-z A-Z' },
  ]
  const it = project({ steps, outputs: ['shout', 'shuot'] }, { a: 'draft' })
  const running = it.spawn('a', '--url', url, '--json')
  const [, address] = await running.waitFor(/groups answer approve JOB TEXT --tag approve --url (\S+)/)
  const person = await connectAgent({ url: address })
  await person.groups.answer('approve', await person.latest(['input']), { tags: ['approve'], data: 'yes' })
  expect((await running.exited).code).toBe(0)
  expect(jsonLines(running.stdout)[0]).toMatchObject({ input: 'a', post: { data: { text: 'YES' } } })
  expect(running.stderr).toContain('No output has the tag "shuot". The nearest is "shout".')
  expect(existsSync(it.path('.slateboard-runs'))).toBe(false)
})

test('a plan of agents names the input of each output, and warns of one that is about to be lost', async () => {
  const source = `import { runUntilComplete } from 'slateboard'
    await runUntilComplete({ setup: (agent) => agent.work('g', ['input'], () => ({ tags: ['out'], data: Buffer.of(0) })) })`
  const plan = { agents: [{ name: 'a', entrypoint: 'node a.mjs', context: ['*.mjs'] }], outputs: 'out' }
  const it = project(plan, { 'a.mjs': source, 'in/x y': '', list: '\ufeff"in/x y"\r\n\r\n' })
  const { stdout, stderr } = await it.run('--inputs-from', 'list')
  expect(stdout).toMatch(/ out +in\/x y +<application/)
  expect(stderr).toMatch(/the data of 1 output cannot be printed, and is lost/)
})

test('`work` is such a worker without a plan, with the files that its command names', async () => {
  const { url, agent: connect } = await startBoard()
  const agent = await connect()
  const { cwd } = project({}, { 'say it.txt': '', 'script.sh': 'echo "$1"; ls; cat' })
  const worker = spawnCli(
    ['work', 'say', '--tag', 'text', '--gives', 'said', '--cache', '--url', url, '--', 'sh', 'script.sh', '$HOME x'],
    { cwd },
  )
  await agent.waitForAgents(['say'])
  const answers = [await agent.ask({ tags: ['text'], data: 'hi' }), await agent.ask({ tags: ['text'], data: 'hi' })]
  expect(await answers[1].text()).toBe('$HOME x\nscript.sh\nhi')
  expect(answers[1]).toMatchObject({
    tags: ['said'],
    job: { version: answers[0].job.version, cachedFrom: answers[0].job.id },
  })
  expect((await worker.kill()).code).toBe(0)

  const stray = spawnCli(['work', 'absent', '--url', url, '--', 'cat'], { cwd })
  expect([(await stray.exited).code, stray.stderr]).toEqual([
    1,
    expect.stringMatching(/^slateboard: There is no group "absent" to join/),
  ])
})

test('slips of the hand cost no results, and are pointed out', slowly, async () => {
  const step = { name: 'mask', takes: 'input', command: 'cat', context: ['lib'] }
  const it = project({ steps: [step] }, { 'a/x': '1', 'b/x': '2', 'lib/own': '', tool: '' })
  symlinkSync('../tool', it.path('lib/link'))
  const first = await it.run('a', 'a/x', 'b', '--out', 'out')
  expect(first.stderr).toMatch(/"a\/x" and "b\/x" have the same name.*"lib\/link" leads to "tool"/s)
  const results = { 'mask/x': '1', 'mask/x-2': '2' }
  expect((await it.run('--out', 'out')).stderr).toContain('No inputs are given')

  const fresh = it.write({ 'plan.yaml': { steps: [{ ...step, command: 'sleep 300' }] } }).spawn('a', '--fresh')
  await fresh.waitFor(/ready in/)
  await fresh.kill('SIGINT')
  const typo = await it.write({ 'plan.yaml': { steps: [step], outputs: ['msak'] } }).run('a', '--out', 'out')
  expect([typo.stderr, it.results()]).toEqual([
    expect.stringMatching(/--fresh did not succeed.*last run are still in/s),
    results,
  ])
})

test('a long run shows how far each step is, and the time that is left', slowly, async () => {
  const files = Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`in/${i}`, `${i}`]))
  const running = project({ steps: [{ name: 'slow', takes: 'input', command: 'sleep 0.2' }] }, files).spawn('in')
  const [, done] = await running.waitFor(/slow: +(\d+) of 500.* left/)
  expect([Number(done) > 0, (await running.kill('SIGINT')).code]).toEqual([true, 130])
})
