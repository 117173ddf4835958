// However a command fails, it says so in one line on stderr.
import { getSystemErrorMap } from 'node:util'
import { escapeControls } from '../display/escape.ts'
import { invalid, messageOf } from '../proto/errors.ts'

/** Says what went wrong and ends the process, whatever is still open. */
export function fail(error: unknown): void {
  process.exitCode = 1
  process.stderr.write(errorLine(messageOf(error)), () => process.exit())
}

/** For commander, whose errors repeat what was typed and put a suggestion on a line of its own. */
export function reportUsageError(text: string, write: (line: string) => void): void {
  const message = text
    .trim()
    .replace(/^error: /, '')
    .replace(/\n(?=\(Did you mean)/, ' ')
    // The value of a mistyped flag may be a secret.
    .replace(/^(unknown option '[^=]*)=.*'/s, "$1'")
  write(errorLine(message))
}

/** A reader that has seen enough, such as `head`, is no failure. A full disk is one. */
export function exitWhenOutputFails(): void {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') process.exit()
    fail(`Cannot write the output: ${error.message}.`)
  })
  process.stderr.on('error', () => {})
}

/** For a command whose work is more than its output. */
export function goOnWhenOutputFails(): void {
  process.stdout.removeAllListeners('error').on('error', (error: NodeJS.ErrnoException) => {
    // EIO is a terminal that has been closed.
    if (error.code === 'EPIPE' || error.code === 'EIO' || process.exitCode) return
    process.exitCode = 1
    process.stderr.write(errorLine(`Cannot write the output: ${error.message}.`))
  })
}

/** Puts an error of the file system into plain words, and leaves any other as it is. */
export function fileError(verb: 'read' | 'write', path: string, error: unknown): unknown {
  const [, reason] = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0) ?? []
  if (!reason) return error
  const isFolder = (error as NodeJS.ErrnoException).code === 'EISDIR'
  return invalid(`Cannot ${verb} ${JSON.stringify(path)}: ${isFolder ? 'it is a folder' : reason}.`)
}

function errorLine(message: string): string {
  return `slateboard: ${escapeControls(message.replace(/:\/\/\S*@/g, '://…@'))}\n`
}
