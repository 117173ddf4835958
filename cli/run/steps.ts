// A step is a group, which the run declares, and the agents that work in it, each of which is `slateboard work`.
import { hash } from 'node:crypto'
import { posix } from 'node:path'
import { runnersCommand } from '../../agent-sdk/runner/workplace.ts'
import { shellWord } from '../../files/shell.ts'
import { invalid, quote } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'
import { normalDefinition } from '../../proto/json/groups.ts'
import { checkPathName, checkText, normalTags } from '../../proto/names.ts'
import type { GroupDefinition } from '../../proto/work.ts'
import { variableOf } from '../step/job-folder.ts'
import type { FieldPath, PlanFile } from './plan-file.ts'
import type { StepFields } from './plan-schema.ts'

export interface PlannedStep {
  name: string
  definition: GroupDefinition
  gives: string[]
  /** Whether a job may give no result, or several. */
  fansOut: boolean
  /** What must be posted for it to have a job, each with its place in the file. */
  needs: { path: FieldPath; filter: Filter; isPer?: boolean }[]
  /** A manual step has none. */
  program?: { command: string; entrypoint: string; version: string }
}

export function stepOf(file: PlanFile, entry: number, fields: StepFields): PlannedStep {
  const { name, takes, join, gather, command, files, manual } = fields
  const at = (...path: FieldPath): FieldPath => ['steps', entry, ...path]
  file.check(at('name'), () => {
    checkPathName(name, "a step's name")
    if (name.includes('/')) throw invalid('it cannot hold a slash.')
  })
  if ([takes, join, gather].filter(Boolean).length !== 1)
    throw file.error(at(), 'needs exactly one of takes, join and gather.')
  if (!manual && command === undefined)
    throw file.error(at('command'), 'is missing. Only a step with manual: true has none.')
  const needless = (['command', 'context', 'attributes', 'cache'] as const).find((field) => fields[field])
  if (manual && needless) throw file.error(at(needless), 'is not for a step with manual: true, which a person does.')
  file.check(at('command'), () => checkText(command ?? '', 'it'))
  file.check(at('files'), () => checkFiles(files))
  file.check(at('join', 'inputs'), () => checkVariables(Object.keys(join?.inputs ?? {})))

  const gives = file.check(at('gives'), () => normalTags(fields.gives ?? [name]))
  if (gives.length === 0) throw file.error(at('gives'), "is empty. Leave it out to give the step's name.")
  const definition = file.check(at(), () => normalDefinition({ ...fields, filters: takes && [takes] }))
  const program = command === undefined ? undefined : programOf({ ...fields, command, gives })
  return {
    name,
    definition,
    gives,
    fansOut: files.length > 0 || Boolean(manual),
    needs: needsOf(definition, at),
    program,
  }
}

function checkFiles(globs: string[]): void {
  const outside = globs.find((glob) => posix.isAbsolute(glob) || posix.normalize(glob).startsWith('../'))
  if (outside) throw invalid(`${quote(outside)} is outside the folder in which the command runs.`)
}

function checkVariables(inputs: string[]): void {
  const variables = inputs.map((input) => variableOf(input).toUpperCase())
  const repeated = variables.find((variable, i) => variables.indexOf(variable) < i)
  if (repeated) throw invalid(`two inputs would both be $INPUT_${repeated}.`)
}

function needsOf(
  { filters, join, gather }: GroupDefinition,
  at: (...path: FieldPath) => FieldPath,
): PlannedStep['needs'] {
  if (filters) return [{ path: at('takes'), filter: filters[0]! }]
  const per = { path: at(gather ? 'gather' : 'join', 'per'), filter: (gather ?? join)!.per, isPer: true }
  if (gather) return [per, { path: at('gather', 'input'), filter: gather.input }]
  const inputs = Object.entries(join!.inputs).flatMap(([name, filter]) => {
    const path = at('join', 'inputs', name)
    return [{ path, filter }, ...(filter.per ? [{ path: [...path, 'per'], filter: filter.per, isPer: true }] : [])]
  })
  return [per, ...inputs]
}

/** The version leaves out what cannot change a result, such as `concurrency`. The runner adds the context and the rest. */
function programOf(fields: StepFields & { command: string; gives: string[] }): PlannedStep['program'] {
  const { name, command, gives, files, cache = true, concurrency, version } = fields
  const flags = [
    ...gives.map((tag) => `--gives=${tag}`),
    ...files.map((glob) => `--files=${glob}`),
    ...[
      `--concurrency=${concurrency}`,
      '--context=.',
      '--work-dir=..',
      '--connect-timeout=10s',
      ...(cache ? ['--cache'] : []),
    ],
  ]
  const entrypoint = `exec ${[runnersCommand, 'work', ...flags, '--', name, command].map(shellWord).join(' ')}`
  return { command, entrypoint, version: hash('sha256', JSON.stringify([command, gives, files, version])) }
}
