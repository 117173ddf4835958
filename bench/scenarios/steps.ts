// Three coreutils commands over many small files, and then a summary: a first run, and a second with nothing to do.
// Both write the summary and each file's last result to a folder. A step of ours has two jobs at a time, and steps
// overlap, so Snakemake is measured with six at a time too. Its greedy scheduler is far quicker here than its default.
import { execFile } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { neutralEnv } from '../../lab/daemon.ts'
import type { Lab } from '../lab.ts'
import { type Contender, type Figures, fresh, type Scenario } from '../scenario.ts'
import { cliPath } from '../systems/slateboard.ts'
import { elapsedMs } from '../timing.ts'

const [first, second] = ['a first run, ms a file', 'a second run, ms a file']
const commands = { upper: 'tr a-z A-Z', sorted: 'sort', counted: 'wc -c' }

export const steps: Scenario = {
  title: 'A plan of three commands and a summary, over 1,000 files',
  contenders: {
    slateboard: slateboard(1000),
    snakemake: snakemake(2, 'ilp'),
    greedy: snakemake(2, 'greedy'),
    'greedy-6': snakemake(6, 'greedy'),
  },
  targets: ['snakemake', 'greedy', 'greedy-6'].flatMap((peer) => [
    { figure: first, of: peer, over: 'slateboard', atLeast: 3 },
    { figure: second, of: 'slateboard', over: peer, atMost: 1 },
  ]),
}

export const manySteps: Scenario = {
  title: 'The same plan over 1,000 and 10,000 files',
  once: true,
  contenders: { 1000: slateboard(1000), 10000: slateboard(10_000) },
  targets: [first, second].map((figure) => ({ figure, of: '10000', over: '1000', atMost: 1.5 })),
}

function slateboard(files: number): Contender {
  const plain = Object.entries(commands).map(([name, command], i, all) => ({
    name,
    command,
    takes: all[i - 1]?.[0] ?? 'input',
    concurrency: 2,
  }))
  const summary = { name: 'summary', gather: { per: 'batch', input: 'counted' }, command: 'cat "$INPUT"/* | sort -n' }
  const plan = JSON.stringify({ steps: [...plain, summary], outputs: ['counted', 'summary'] })
  const command = [process.execPath, cliPath, 'run', 'plan.json', 'in', '--out', 'out']
  return fresh((lab) => runTwice(lab, files, { 'plan.json': plan }, command))
}

function snakemake(cores: number, scheduler: string): Contender {
  const rules = Object.entries(commands).map(([name, command], i, all) => {
    const input = i === 0 ? 'in' : `out/${all[i - 1]![0]}`
    return `rule ${name}:\n  input: "${input}/{file}"\n  output: "out/${name}/{file}"\n  shell: "${command} < {input} > {output}"\n`
  })
  const summary = `rule summary:
  input: expand("out/counted/{file}", file=glob_wildcards("in/{file}").file)
  output: "out/summary/summary"
  shell: "cat out/counted/* | sort -n > {output}"\n`
  const command = ['snakemake', '--cores', String(cores), '--scheduler', scheduler, '--quiet', 'all']
  return fresh((lab) => runTwice(lab, 1000, { Snakefile: [summary, ...rules].join('\n') }, command))
}

async function runTwice(
  lab: Lab,
  wanted: number,
  project: Record<string, string>,
  [program, ...args]: string[],
): Promise<Figures> {
  const [cwd, files] = [lab.folder(), lab.scaled(wanted)]
  const texts = Array.from({ length: files }, (_, i) => `file ${i}\n${'word\n'.repeat(i % 50)}`)
  mkdirSync(join(cwd, 'in'))
  for (const [i, text] of texts.entries()) writeFileSync(join(cwd, 'in', `${i}.txt`), text)
  for (const [name, text] of Object.entries(project)) writeFileSync(join(cwd, name), text)
  const sizes = texts.map(({ length }) => length).sort((a, b) => a - b)

  async function runOnce(): Promise<number> {
    const ms = await elapsedMs(() =>
      promisify(execFile)(program!, args, { cwd, env: neutralEnv(), maxBuffer: 2 ** 30, timeout: 1_800_000 }),
    )
    const isRight = readFileSync(join(cwd, 'out/summary/summary'), 'utf8') === `${sizes.join('\n')}\n`
    if (!isRight || readdirSync(join(cwd, 'out/counted')).length !== files)
      throw new Error(`${program} gave wrong results.`)
    return ms / files
  }
  return { [first]: await runOnce(), [second]: await runOnce() }
}
