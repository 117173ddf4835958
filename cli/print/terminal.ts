// Where output goes, and what that place can show.
import { once } from 'node:events'
import { styleText } from 'node:util'
import { escapeControls } from '../../display/escape.ts'
import { cut } from './width.ts'

const { env, stdout, stderr } = process

export type Style = Parameters<typeof styleText>[0]

const isForced = env.FORCE_COLOR !== undefined && !['', '0', 'false'].includes(env.FORCE_COLOR)
const hasColour = !env.NO_COLOR && (isForced || (stdout.isTTY && env.TERM !== 'dumb'))

export function paint(style: Style | undefined, text: string): string {
  return style && text && hasColour ? styleText(style, text, { validateStream: false }) : text
}

/** Read at each call, since a window can be resized. In a pipe it is infinite, unless COLUMNS is set. */
export function terminalWidth(): number {
  return stdout.columns || Math.max(0, Math.floor(Number(env.COLUMNS))) || Number.POSITIVE_INFINITY
}

/** Resolves when stdout has room again, so that a slow reader slows the command and nothing piles up. */
export async function print(output: string | Uint8Array): Promise<void> {
  if (!stdout.write(output)) await once(stdout, 'drain').catch(() => {})
}

/** Takes JSON text that is on one line. */
export function printJson(json: string): Promise<void> {
  return print(`${escapeControls(json)}\n`)
}

export function printIndex(index: number, json: boolean | undefined): Promise<void> {
  return print(`${json ? JSON.stringify({ index }) : index}\n`)
}

/** Says something to the person, apart from the output. */
export function note(text: string): void {
  eraseStatus()
  stderr.write(`${escapeControls(text)}\n`)
}

/** The lines that `showStatus` has on the terminal just now. */
let shownLines = 0

export function eraseStatus(): void {
  if (shownLines > 0) stderr.write(`\r${shownLines > 1 ? `\x1b[${shownLines - 1}A` : ''}\x1b[J`)
  shownLines = 0
}

/** Shows lines that the next call, or a note, replaces. */
export function showStatus(lines: string[]): void {
  eraseStatus()
  const fitting = lines.slice(0, Math.max(1, (stderr.rows || 24) - 1))
  stderr.write(fitting.map((line) => cut(escapeControls(line), (stderr.columns || 80) - 1)).join('\n'))
  shownLines = fitting.length
}
