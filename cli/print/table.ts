// Lines in aligned columns, cut to the terminal's width. Every cell has its control characters escaped here.
import { escapeControls } from '../../display/escape.ts'
import { paint, type Style, terminalWidth } from './terminal.ts'
import { cut, widthOf } from './width.ts'

export interface Cell {
  text: string
  style?: Style
}

export interface Column {
  /** The width that it starts with. */
  least?: number
  /** The share of the terminal that it may grow to. */
  share?: number
  alignRight?: boolean
}

const gap = '  '
/** In a pipe nothing is cut, and columns grow as they would on a terminal this wide. */
const pipeWidth = 200

export function headings(...names: string[]): Cell[] {
  return names.map((name) => ({ text: name.toUpperCase(), style: 'bold' }))
}

/** Its columns widen to fit the rows, and never narrow, so that rows can be printed as they come. */
export class Table {
  readonly #columns: Column[]
  readonly #widths: number[]

  /** A row's last cell has no column. It takes the rest of the line. */
  constructor(columns: Column[]) {
    this.#columns = columns
    this.#widths = columns.map(({ least = 0 }) => least)
  }

  /** The rows that are given together line up exactly. */
  lines(rows: Cell[][], lineWidth: number = terminalWidth()): string[] {
    const safe = rows.map((row) => row.map(({ text, style }) => ({ text: escapeControls(text), style })))
    for (const row of safe) {
      for (const [i, { text }] of row.slice(0, -1).entries())
        this.#widths[i] = Math.max(this.#widths[i]!, widthOf(text))
    }
    return safe.map((row) => this.#line(row, lineWidth))
  }

  #line(row: Cell[], lineWidth: number): string {
    const isPipe = lineWidth === Number.POSITIVE_INFINITY
    let line = ''
    let left = lineWidth
    for (const [i, { text, style }] of row.slice(0, -1).entries()) {
      const { share = 1, alignRight } = this.#columns[i]!
      const width = Math.min(this.#widths[i]!, Math.ceil(share * (isPipe ? pipeWidth : lineWidth)), left)
      if (width < 1) continue
      const shown = isPipe ? text : cut(text, width)
      const padding = ' '.repeat(Math.max(0, width - widthOf(shown)))
      line += (alignRight ? padding + paint(style, shown) : paint(style, shown) + padding) + gap
      left -= width + gap.length
    }
    const { text, style } = row.at(-1)!
    return `${(line + paint(style, cut(text, left))).trimEnd()}\n`
  }
}
