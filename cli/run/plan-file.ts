// A YAML file whose mistakes are reported with their line and field.

import { readFile } from 'node:fs/promises'
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, visit } from 'yaml'
import type { z } from 'zod'
import { parseYaml } from '../../files/yaml.ts'
import { invalid, messageOf, type SlateboardError } from '../../proto/errors.ts'
import { describeIssue, pathText } from '../../proto/json/validate.ts'
import { decodeText, findOddSpace, oddSpaceAdvice, withoutFence } from '../../proto/text.ts'
import { fileError } from '../failure.ts'

export type FieldPath = PropertyKey[]

export class PlanFile {
  readonly path: string
  readonly #lines = new LineCounter()
  readonly #document: Document
  readonly #oddSpace: number | undefined

  constructor(path: string, bytes: Uint8Array) {
    this.path = path
    const text = withoutFence(decodeText(bytes, path).replace(/\r\n?/g, '\n'))
    this.#oddSpace = findOddSpace(text)
    if (text.includes('\0')) throw invalid(`${path} has zero bytes, as UTF-16 and UTF-32 do. Save it as UTF-8.`)
    this.#document = parseYaml(text, path, {
      lineCounter: this.#lines,
      prettyErrors: false,
      merge: true,
      logLevel: 'error',
    })
    const [flaw] = [...this.#document.errors, ...this.#document.warnings]
    if (flaw) throw this.#oddSpaceError() ?? this.#errorAt(flaw.pos[0], `This is not valid YAML: ${flaw.message}.`)
    visit(this.#document, {
      Scalar: (key, { value, range, source, type }) => {
        // YAML takes a no-break space for part of a key. Attributes may have any key, so the schema would not notice.
        if (key === 'key' && type === 'PLAIN' && /^\u00a0|:\u00a0|\u00a0$/.test(source!))
          throw this.#errorAt(range![0], `This line ${oddSpaceAdvice}.`)
        if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return
        if (Number.isFinite(value) && /[.e]/i.test(source!)) return
        throw this.#errorAt(range![0], `JSON cannot hold the number ${source} exactly. Put it in quotes.`)
      },
      Alias: (_key, alias) => {
        if (!alias.resolve(this.#document))
          throw this.#errorAt(alias.range![0], `There is no anchor for *${alias.source}.`)
      },
    })
  }

  static async read(path: string): Promise<PlanFile> {
    return new PlanFile(path, await readFile(path).catch((error) => Promise.reject(fileError('read', path, error))))
  }

  parse<T>(schema: z.ZodType<T>): T {
    const result = schema.safeParse(this.#value())
    if (result.success) return result.data
    const { issues } = result.error
    // A misspelt field also leaves the right one missing, and the misspelling is the cause.
    const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]!
    const path = issue.code === 'unrecognized_keys' ? [...issue.path, issue.keys[0]!] : issue.path
    throw (
      this.#oddSpaceError() ??
      this.#errorAt(this.#offsetOf(path), describeIssue(issue, 'field').replace(/^The input/, 'The plan'))
    )
  }

  /** `text` goes on from "The field agents[0].name". */
  error(path: FieldPath, text: string): SlateboardError {
    return this.#errorAt(this.#offsetOf(path), `The field ${pathText(path)} ${text}`)
  }

  /** Gives what `test` returns. What it throws becomes a mistake in the field. */
  check<T>(path: FieldPath, test: () => T): T {
    try {
      return test()
    } catch (error) {
      throw this.error(path, `is not valid: ${messageOf(error)}`)
    }
  }

  /**
   * A space that YAML does not count as one, such as a no-break space, causes errors on other lines. So it is reported
   * in their place.
   */
  #oddSpaceError(): SlateboardError | undefined {
    return this.#oddSpace === undefined ? undefined : this.#errorAt(this.#oddSpace, `This line ${oddSpaceAdvice}.`)
  }

  #value(): unknown {
    try {
      // The round trip refuses an anchor that holds itself.
      return JSON.parse(JSON.stringify(this.#document.toJS() ?? {}))
    } catch (error) {
      throw this.#errorAt(0, `The anchors cannot be expanded: ${messageOf(error).split('\n')[0]}.`)
    }
  }

  /** Where the field is, or for one that is missing, where its nearest parent is. */
  #offsetOf(path: FieldPath): number {
    let node: unknown = this.#document.contents
    let offset = 0
    for (const step of path) {
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined
      node = isSeq(node) ? node.items[step as number] : pair?.value
      const mark = pair?.key ?? node
      if (isNode(mark)) offset = mark.range![0]
    }
    return offset
  }

  #errorAt(offset: number, text: string): SlateboardError {
    return invalid(`${this.path}:${Math.max(1, this.#lines.linePos(offset).line)}: ${text}`)
  }
}
