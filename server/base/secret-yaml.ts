// Reads YAML files that hold secrets, so an error gives a line's number and never its text.

import { readFile } from 'node:fs/promises'
import { isMap, isScalar, LineCounter, type ParsedNode } from 'yaml'
import { parseYaml } from '../../files/yaml.ts'
import { invalid, messageOf, type SlateboardError } from '../../proto/errors.ts'
import { decodeText, findOddSpace, oddSpaceAdvice, withoutFence } from '../../proto/text.ts'

export interface SecretYaml {
  /** Absent when the file has nothing but comments. */
  root?: ParsedNode
  /** An error that names the file and the node's line. `how` goes on from there, as in "needs a name". */
  mistake(node: ParsedNode, how: string): SlateboardError
  /** The values of a map with these fields. An empty one is left out. */
  fieldsOf<Name extends string>(node: ParsedNode, names: readonly Name[]): Partial<Record<Name, string>>
}

const yamlAdvice: Record<string, string> = {
  DUPLICATE_KEY: 'gives a field for the second time',
  TAB_AS_INDENT: 'is indented with a tab. Remove it',
  MULTIPLE_DOCS: 'starts a second YAML document. Keep one',
}
const notYaml =
  'is not valid YAML. Write each line as `name: value`, with a value that has punctuation in single quotes'

/** `what` names the file in errors. */
export async function readSecretYaml(file: string, what: string): Promise<SecretYaml> {
  const bytes = await readFile(file).catch((error: unknown) => {
    throw invalid(`${what} cannot be read: ${messageOf(error)}`)
  })
  const text = withoutFence(decodeText(bytes, what).replace(/\r\n?/g, '\n'))
  if (text.includes('\0')) throw invalid(`${what} is not text, or is UTF-16 with no byte-order mark. Save it as UTF-8.`)
  const lineCounter = new LineCounter()
  // Such a space derails YAML, and then the first mistake that shows is rarely on its line.
  const oddSpace = findOddSpace(text)
  const mistakeAt = (at: number, how: string): SlateboardError =>
    invalid(
      `${what}, line ${lineCounter.linePos(oddSpace ?? at).line}, ${oddSpace === undefined ? how : oddSpaceAdvice}.`,
    )
  const mistake: SecretYaml['mistake'] = (node, how) => mistakeAt(node.range[0], how)

  // In the failsafe schema every value is text, so a password such as 0123 or 1e3 stays as it was written.
  const { contents, errors, warnings } = parseYaml(text, what, {
    schema: 'failsafe',
    lineCounter,
  })
  const [problem] = [...errors, ...warnings]
  if (problem) throw mistakeAt(problem.pos[0], yamlAdvice[problem.code] ?? notYaml)

  function fieldsOf<Name extends string>(node: ParsedNode, names: readonly Name[]): Partial<Record<Name, string>> {
    if (!isMap(node)) throw mistake(node, 'must be `name: value`, with a space after the colon')
    const fields: Partial<Record<Name, string>> = {}
    for (const { key, value } of node.items) {
      const name = names.find((known) => isScalar(key) && key.value === known)
      if (!name) throw mistake(key ?? node, `has an unknown field. The fields are ${names.join(', ')}`)
      if (!isScalar(value) || value.anchor) {
        throw mistake(key, `needs one plain value for ${name}. Put it in single quotes`)
      }
      const isNull = value.type === 'PLAIN' && /^(~|null)$/i.test(String(value.value))
      if (value.value && !isNull) fields[name] = String(value.value)
    }
    return fields
  }

  const isEmpty = !contents || (isScalar(contents) && contents.value === '')
  return { root: isEmpty ? undefined : contents, mistake, fieldsOf }
}
