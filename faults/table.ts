/** Markdown. */
export function printTable(headings: string[], rows: (string | number)[][]): string {
  const lines = [headings, headings.map((_, column) => (column === 0 ? '---' : '--:')), ...rows]
  return lines.map((cells) => `| ${cells.map((cell) => cell.toLocaleString('en-US')).join(' | ')} |\n`).join('')
}
