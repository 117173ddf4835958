import { type Document, type DocumentOptions, type ParseOptions, parseDocument, type SchemaOptions } from 'yaml'
import { invalid } from '../proto/errors.ts'

/** The library lists mistakes in the document's `errors`, but deep nesting overflows its stack. `what` names the file. */
export function parseYaml(
  text: string,
  what: string,
  options: ParseOptions & DocumentOptions & SchemaOptions,
): Document.Parsed {
  try {
    return parseDocument(text, options)
  } catch (error) {
    throw error instanceof RangeError ? invalid(`${what} is nested too deeply to be read as YAML.`) : error
  }
}
