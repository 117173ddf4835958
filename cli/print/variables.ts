import type { VariableInfo } from '../../agent-sdk/index.ts'
import { printObject, variableFields } from '../../proto/json/print.ts'
import { previewOf, styleOfSource } from './summary.ts'
import { type Cell, headings, Table } from './table.ts'
import { print, printJson } from './terminal.ts'

/** Returns a function that prints variables, a line each, under one row of headings. One with no value is deleted. */
export function variablePrinter(
  json: boolean | undefined,
): (variables: Omit<VariableInfo, 'timeRecv'>[]) => Promise<void> {
  const table = new Table([{ share: 0.3 }, {}, { alignRight: true }, { share: 0.18 }])
  const unprinted = [headings('name', 'type', 'version', 'source', 'value')]
  return async (variables) => {
    if (json) for (const variable of variables) await printJson(variableJson(variable))
    else if (variables.length > 0)
      await print(table.lines([...unprinted.splice(0), ...variables.map(cellsOf)]).join(''))
  }
}

export function variableJson({ name, type, version, source, value }: Omit<VariableInfo, 'timeRecv'>): string {
  const fields = variableFields({ name, type: type ?? '', value: value.raw, deleted: !value.exists })
  return printObject({ ...fields, version: String(version), source: JSON.stringify(source) })
}

function cellsOf({ name, type, version, source, value }: Omit<VariableInfo, 'timeRecv'>): Cell[] {
  return [
    { text: name, style: 'cyan' },
    { text: type ?? 'any', style: 'dim' },
    { text: String(version) },
    { text: source, style: styleOfSource(source) },
    value.exists ? previewOf(value.raw) : { text: '(deleted)', style: 'dim' },
  ]
}
