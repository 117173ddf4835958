import { extname } from 'node:path'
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
  return byExtension[extname(path).toLowerCase()]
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

const signatures: [type: string, start: string][] = [
  ['image/png', '\x89PNG'],
  ['image/jpeg', '\xff\xd8\xff'],
  ['image/tiff', 'II*\0'],
  ['image/tiff', 'MM\0*'],
  ['application/gzip', '\x1f\x8b'],
  ['application/zip', 'PK\x03\x04'],
  ['application/pdf', '%PDF-'],
  [mediaTypes.npy, '\x93NUMPY'],
]

/** For what a command has printed, which has no name to go by. */
export function typeOfOutput(head: Buffer): string {
  const [signed] = signatures.find(([, start]) => head.toString('latin1', 0, start.length) === start) ?? []
  const type = signed ?? typeOfContents(head)
  return type === mediaTypes.text && /^\s*[[{]/.test(head.toString('latin1', 0, 100)) && isJson(head.toString())
    ? mediaTypes.json
    : type
}

/** The name, with another extension after its own if that one would mislead: a.png.json. */
export function nameFitting(name: string, type: string): string {
  const [bare, named] = [type.split(';')[0]!.trim(), /\.txt$/i.test(name) ? 'text/plain' : typeOfName(name)]
  const extension = bare === 'text/plain' ? '.txt' : Object.keys(byExtension).find((one) => byExtension[one] === bare)
  const isContainer = bare === 'application/zip' && named === 'application/x-npz'
  const fits = named === undefined || named === bare || isContainer || (isTextType(named) && isTextType(bare))
  return fits || extension === undefined || bare === mediaTypes.bytes ? name : name + extension
}
