import { type Command, InvalidArgumentError, Option } from 'commander'
import type { Agent, VariableType } from '../../agent-sdk/index.ts'
import { invalid, quote } from '../../proto/errors.ts'
import { variableTypes } from '../../proto/message.ts'
import { noSuchVariable } from '../../proto/variables.ts'
import { type ClientFlags, clientCommand, reportOutages, subcommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { printContents } from '../print/contents.ts'
import { note, print, printJson } from '../print/terminal.ts'
import { variableJson, variablePrinter } from '../print/variables.ts'
import { wholeNumber } from '../values.ts'

interface VarFlags extends ClientFlags {
  file?: string
  type?: VariableType
  ifVersion?: number | 'none'
  limit?: number
}

type Action = (agent: Agent, flags: VarFlags, name: string, text?: string) => Promise<void>

export function addVar(program: Command): void {
  const variables = clientCommand(program, 'var')
    .description('List, get, set, delete and watch shared variables')
    .addHelpText(
      'after',
      examples(
        ['Create one that takes only whole numbers', 'slateboard var set threshold 107 --type integer'],
        ['Read it', 'slateboard var get threshold'],
        ['Change it, unless someone else has since version 12', 'slateboard var set threshold 110 --if-version 12'],
        ['Follow it', 'slateboard var watch threshold'],
      ),
    )
  const acting = (action: Action) =>
    function (this: Command): Promise<void> {
      const flags = this.optsWithGlobals<VarFlags>()
      return withAgent(flags, (agent) => action(agent, flags, this.args[0]!, this.args[1]))
    }
  const ifVersion = new Option('--if-version <version>', 'only if this is its version, or with "none" if it has none')
  ifVersion.argParser(version)

  subcommand(variables, 'list', { isDefault: true }).description('list them all (the default)').action(acting(list))
  subcommand(variables, 'get').description("write out a variable's value").argument('<name>').action(acting(get))
  subcommand(variables, 'set')
    .description('set a variable, and print its new version')
    .argument('<name>')
    .argument('[value]', 'JSON, or else text')
    .option('-f, --file <path>', 'take the value from a file, or from stdin with -')
    .addOption(new Option('--type <type>', 'create it with this type, or check that it has it').choices(variableTypes))
    .addOption(ifVersion)
    .action(acting(set))
  subcommand(variables, 'delete')
    .description('delete a variable')
    .argument('<name>')
    .addOption(ifVersion)
    .action(acting(remove))
  subcommand(variables, 'watch')
    .description('print the value, if there is one, and then every change')
    .argument('<name>')
    .option('-n, --limit <count>', 'stop after this many lines', wholeNumber(1))
    .action(acting(watch))
}

async function list(agent: Agent, { json }: VarFlags): Promise<void> {
  const variables = await agent.variables()
  if (variables.length > 0) await variablePrinter(json)(variables)
  else if (!json) note('The board has no variables.')
}

/** The value is written as it is stored. The SDK's own `get` would parse it, and so round a long number. */
async function get(agent: Agent, { json }: VarFlags, name: string): Promise<void> {
  const [found] = await agent.variables({ name })
  if (!found) throw noSuchVariable(name)
  await (json ? printJson(variableJson(found)) : printContents(found.value, `The value of ${quote(name)}`))
}

async function set(agent: Agent, flags: VarFlags, name: string, text?: string): Promise<void> {
  const { file, type, json } = flags
  if ((text === undefined) === (file === undefined)) throw invalid('Give the value as an argument or with --file.')
  const { valueOfFile, valueOfText } = await import('../variable-value.ts')
  const value = text === undefined ? await valueOfFile(file!, type) : valueOfText(text, type)
  const version = await agent.variable(name, { type }).set(value, conditionOf(flags))
  await print(`${json ? JSON.stringify({ version }) : version}\n`)
}

async function remove(agent: Agent, flags: VarFlags, name: string): Promise<void> {
  if (!(await agent.variable(name).delete(conditionOf(flags)))) throw noSuchVariable(name)
}

async function watch(agent: Agent, { json, limit = Number.POSITIVE_INFINITY }: VarFlags, name: string): Promise<void> {
  const printVariables = variablePrinter(json)
  // The length comes first, so that no change can fall between the value and the stream.
  const len = await agent.len()
  const current = await agent.variables({ name })
  await printVariables(current)
  let left = limit - current.length
  if (left === 0) return
  if (current.length === 0) note(`There is no variable ${quote(name)} yet. Waiting for it.`)

  void reportOutages(agent)
  const from = Math.max(len, ...current.map(({ version }) => version + 1))
  for await (const { index, source, variable } of agent.messages({ variable: name }, { from })) {
    await printVariables([{ name, type: variable!.type || undefined, version: index, source, value: variable!.value }])
    if (--left === 0) break
  }
}

function conditionOf({ ifVersion }: VarFlags): { ifVersion?: number | null } {
  return { ifVersion: ifVersion === 'none' ? null : ifVersion }
}

function version(text: string): number | 'none' {
  if (text === 'none') return text
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a version, such as 12, or none.')
  return wholeNumber(0)(text)
}
