// A run's results: the posts below its batch that have one of the plan's `outputs`.
import type { Agent, Message } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { quote } from '../../proto/errors.ts'
import { summaryColumns, summaryOf, textOf } from '../print/summary.ts'
import { Table } from '../print/table.ts'
import { note, print, printJson } from '../print/terminal.ts'
import { suggestion } from './connections.ts'
import type { InputFile } from './inputs.ts'
import type { Lineage } from './lineage.ts'
import type { Plan } from './plan.ts'

export interface Output {
  post: Message
  /** The first of the plan's `outputs` that it has. */
  tag: string
  /** There is none for what comes of several inputs. */
  input: InputFile | undefined
}

export async function findOutputs(
  agent: Agent,
  { outputs: tags }: Plan,
  batch: number,
  { origins }: Lineage,
): Promise<Output[]> {
  const outputs: Output[] = []
  for (const [i, tag] of tags.entries()) {
    const filter = { under: batch, tags: [tag], notTags: tags.slice(0, i) }
    for await (const post of agent.scan(batch, 0, { filter }))
      outputs.push({ post, tag, input: origins.get(post.index) })
  }
  return outputs
}

export async function printOutputs(outputs: Output[], json: boolean | undefined): Promise<void> {
  if (json) {
    for (const { post, input } of outputs)
      await printJson(input ? `${String(post).slice(0, -1)},"input":${JSON.stringify(input.path)}}` : String(post))
    return
  }
  const rows = outputs.map(({ post, input }) => {
    const cells = [{ text: String(post.index) }, ...summaryOf(post)]
    return cells.toSpliced(-1, 0, { text: input?.path ?? '' })
  })
  for (const line of new Table([{ alignRight: true }, ...summaryColumns, { share: 0.3 }]).lines(rows)) await print(line)
}

export function warnOfAbsentTags({ outputs, steps }: Plan, { tags }: Lineage): void {
  const planned = steps.flatMap(({ gives }) => gives)
  for (const tag of outputs.filter((one) => !tags.has(one))) {
    note(
      `Warning: No output has the tag ${quote(tag)}.${planned.includes(tag) ? '' : suggestion(tag, [...tags, ...planned])}`,
    )
  }
}

/** For a board that ends with the command. */
export function warnOfLoss(outputs: Output[], json: boolean | undefined): void {
  const isShown = ({ post: { data } }: Output): boolean =>
    !data.raw || (json ? data.link === undefined : textOf(data.raw) !== undefined)
  const lost = outputs.filter((output) => !isShown(output)).length
  if (lost === 0) return
  note(
    `Warning: the data of ${formatCount(lost, 'output')} cannot be printed, and is lost with the board. Give --out FOLDER to save it.`,
  )
}
