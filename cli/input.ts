// A file or stdin as a post's data. Neither is held in memory, unless it is small.
import { createReadStream, fstatSync, readFileSync, statSync } from 'node:fs'
import type { Readable } from 'node:stream'
import type { PostInput } from '../agent-sdk/index.ts'
import { typeOfContents, typeOfName } from '../display/media-types.ts'
import { invalid } from '../proto/errors.ts'
import { limits } from '../proto/limits.ts'
import { fileError } from './failure.ts'

export type Input = Pick<PostInput, 'data' | 'type'>

/** `typeOf` tells the type from the file's first bytes. By default its name counts first. */
export async function fileInput(
  path: string,
  typeOf = (head: Buffer): string => typeOfName(path) ?? typeOfContents(head),
): Promise<Input> {
  try {
    const stats = statSync(path)
    // For thousands of small files, blocking costs far less than the thread pool does. Those in /proc claim to be empty.
    if (stats.isFile() && stats.size > 0 && stats.size < limits.inlineBytes) {
      const data = readFileSync(path)
      return { type: typeOf(data), data }
    }
    const stream = createReadStream(path)
    const { head, whole } = await peek(stream)
    const type = typeOf(head)
    if (!stats.isFile()) return { type, data: whole }
    // A regular file can be read again for a retry, which spares the copy that the SDK keeps of a stream.
    stream.destroy()
    return { type, data: () => createReadStream(path) }
  } catch (error) {
    throw fileError('read', path, error)
  }
}

/** Empty input makes a post with no data. */
export async function stdinInput(): Promise<Input> {
  // Node reads a folder on stdin as if it were an empty file.
  if (fstatSync(0).isDirectory()) throw invalid('Cannot read stdin: it is a folder.')
  const { head, whole } = await peek(process.stdin)
  return head.length === 0 ? {} : { type: typeOfContents(head), data: whole }
}

async function peek(stream: Readable): Promise<{ head: Buffer; whole: AsyncIterable<Buffer> }> {
  const chunks = stream[Symbol.asyncIterator]()
  const taken: Buffer[] = []
  for (let size = 0; size < limits.inlineBytes; size += taken.at(-1)!.length) {
    const { done, value } = await chunks.next()
    if (done) break
    taken.push(value)
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield* taken
    yield* chunks
  }
  // How a pipe happens to split its bytes must not change the type, or a retry with the same key would conflict.
  return { head: Buffer.concat(taken).subarray(0, limits.inlineBytes), whole: whole() }
}

/** The data that a command is given: as its argument, with --file, or else on stdin. */
export async function inputOf(text: string | undefined, file: string | undefined): Promise<Input> {
  if (text !== undefined) return { data: text }
  if (file === undefined) return process.stdin.isTTY ? {} : stdinInput()
  return file === '-' ? stdinInput() : fileInput(file)
}
