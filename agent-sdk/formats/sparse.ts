// A sparse file in a PAX archive, as macOS and GNU tar write it (format 1.0). Its entry has a made-up name, and holds a
// map of where its data goes, padded to a block, and then that data.
import { invalid, quote } from '../../proto/errors.ts'
import { checkLimit, KiB, MiB } from '../../proto/limits.ts'

const blockBytes = 512
const mostMapBytes = MiB
const zeros = Buffer.alloc(256 * KiB)

export class SparseFile {
  readonly name: string
  readonly size: number
  #head = Buffer.alloc(0)
  /** The stretches of data that have yet to come, the last one first. */
  #stretches: { start: number; end: number }[] | undefined
  #written = 0

  private constructor(name: string, size: number) {
    this.name = name
    this.size = size
  }

  /** Takes the text of an entry's extended header. Nothing if that is of an ordinary file. */
  static from(header: string): SparseFile | undefined {
    const field = (name: string): string | undefined =>
      new RegExp(`^\\d+ GNU\\.sparse\\.${name}=(.*)$`, 'm').exec(header)?.[1]
    if (field('\\w+') === undefined) return undefined
    const [name, size = ''] = [field('name'), field('realsize')]
    if (field('major') === '1' && name && /^\d{1,15}$/.test(size)) return new SparseFile(name, Number(size))
    throw invalid('The archive holds a sparse file in an old format. Pack it again, without --sparse.')
  }

  /** Takes the next chunk of the entry, and gives the file's next bytes. */
  *expand(chunk: Buffer): Generator<Buffer> {
    for (let data = this.#stretches ? chunk : this.#readMap(chunk); data.length > 0; ) {
      const stretch = this.#stretches!.at(-1)
      if (!stretch) throw this.#damaged()
      yield* this.#zerosUpTo(stretch.start)
      const part = data.subarray(0, stretch.end - this.#written)
      yield part
      this.#written += part.length
      data = data.subarray(part.length)
      if (this.#written === stretch.end) this.#stretches!.pop()
    }
  }

  *finish(): Generator<Buffer> {
    if (this.#stretches?.length !== 0) throw this.#damaged()
    yield* this.#zerosUpTo(this.size)
  }

  /** Gives what follows the map, once that is whole. */
  #readMap(chunk: Buffer): Buffer {
    checkLimit(this.#head.length, mostMapBytes, 'bytes in the map of a sparse file')
    this.#head = Buffer.concat([this.#head, chunk])
    const lines = this.#head.toString('latin1').split('\n').slice(0, -1)
    const map = lines.slice(0, 1 + 2 * Number(lines[0]))
    const mapBytes = Math.ceil((map.join('\n').length + 1) / blockBytes) * blockBytes
    if (map.length !== 1 + 2 * Number(lines[0]) || this.#head.length < mapBytes) return Buffer.alloc(0)
    if (!map.every((line) => /^\d{1,15}$/.test(line))) throw this.#damaged()
    const stretches = []
    for (let i = 1, end = 0; i < map.length; i += 2) {
      const start = Number(map[i])
      if (start < end) throw this.#damaged()
      end = start + Number(map[i + 1])
      if (end > this.size) throw this.#damaged()
      if (end > start) stretches.push({ start, end })
    }
    this.#stretches = stretches.reverse()
    return this.#head.subarray(mapBytes)
  }

  *#zerosUpTo(end: number): Generator<Buffer> {
    while (this.#written < end) {
      const part = zeros.subarray(0, end - this.#written)
      this.#written += part.length
      yield part
    }
  }

  #damaged(): Error {
    return invalid(`The archive is damaged: the sparse file ${quote(this.name)} does not fit its map.`)
  }
}
