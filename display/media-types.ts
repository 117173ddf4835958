// Media types, from a file's name or its first bytes, and back to a name.
import { fromUtf8 } from '../proto/bytes.ts'
import { isTextType, mediaTypes } from '../proto/payload.ts'
import { isJson } from '../proto/text.ts'

const byExtension: Record<string, string> = {
  '.bin': mediaTypes.bytes,
  '.bmp': 'image/bmp',
  '.csv': 'text/csv',
  '.gif': 'image/gif',
  '.gz': 'application/gzip',
  '.html': 'text/html',
  '.jpeg': 'image/jpeg',
  '.jpg': 'image/jpeg',
  '.json': mediaTypes.json,
  '.jsonl': 'application/x-ndjson',
  '.md': 'text/markdown',
  '.mp3': 'audio/mpeg',
  '.mp4': 'video/mp4',
  '.ndjson': 'application/x-ndjson',
  '.npy': 'application/x-npy',
  '.npz': 'application/x-npz',
  '.pdf': 'application/pdf',
  '.png': 'image/png',
  '.svg': 'image/svg+xml',
  '.tar': 'application/x-tar',
  '.tgz': 'application/gzip',
  '.tif': 'image/tiff',
  '.tiff': 'image/tiff',
  '.toml': 'application/toml',
  '.tsv': 'text/tab-separated-values',
  '.wav': 'audio/wav',
  '.webm': 'video/webm',
  '.webp': 'image/webp',
  '.xml': 'application/xml',
  '.yaml': 'application/yaml',
  '.yml': 'application/yaml',
  '.zip': 'application/zip',
}

export function typeOfName(path: string): string | undefined {
  return byExtension[/(?<=[^/])\.\w+$/.exec(path)?.[0].toLowerCase() ?? '']
}

/** Text, if the first bytes are UTF-8 with no NUL. They may end in the middle of a character. */
export function typeOfContents(head: Uint8Array): string {
  try {
    new TextDecoder('utf-8', { fatal: true }).decode(head, { stream: true })
    return head.includes(0) ? mediaTypes.bytes : mediaTypes.text
  } catch {
    return mediaTypes.bytes
  }
}

const signatures: [type: string, start: RegExp][] = [
  ['image/png', /^\x89PNG/],
  ['image/jpeg', /^\xff\xd8\xff/],
  ['image/gif', /^GIF8[79]a/],
  ['image/webp', /^RIFF.{4}WEBP/s],
  ['image/tiff', /^(II\*\0|MM\0\*)/],
  // biome-ignore lint/suspicious/noControlCharactersInRegex: it is how the format begins
  ['application/gzip', /^\x1f\x8b/],
  // biome-ignore lint/suspicious/noControlCharactersInRegex: it is how the format begins
  ['application/zip', /^PK\x03\x04/],
  ['application/pdf', /^%PDF-/],
  [mediaTypes.npy, /^\x93NUMPY/],
]

/** For data that has no name or type to go by, such as what a command has printed. JSON is known only if it is whole. */
export function sniffType(head: Uint8Array): string {
  const start = String.fromCharCode(...head.subarray(0, 100))
  const type = signatures.find(([, pattern]) => pattern.test(start))?.[0] ?? typeOfContents(head)
  return type === mediaTypes.text && /^\s*[[{]/.test(start) && isJson(fromUtf8(head)) ? mediaTypes.json : type
}

export function extensionOf(type: string): string | undefined {
  const bare = bareType(type)
  return bare === 'text/plain' ? '.txt' : Object.keys(byExtension).find((one) => byExtension[one] === bare)
}

/** Without its parameters. */
export function bareType(type: string): string {
  return type.split(';')[0]!.trim()
}

/** The name, with another extension after its own if that one would mislead: a.png.json. */
export function nameFitting(name: string, type: string): string {
  const [bare, named] = [bareType(type), /\.txt$/i.test(name) ? 'text/plain' : typeOfName(name)]
  const extension = extensionOf(type)
  const isContainer = bare === 'application/zip' && named === 'application/x-npz'
  const fits = named === undefined || named === bare || isContainer || (isTextType(named) && isTextType(bare))
  return fits || extension === undefined || bare === mediaTypes.bytes ? name : name + extension
}
