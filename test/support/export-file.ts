import { hash } from 'node:crypto'
import { frameStartBytes, hashBytes, signature, versionBytes } from '../../server/features/transfer/file-format.ts'

const startBytes = signature.length + versionBytes

/** The export after `change` has had its frames, each `{ type, body }`, with a checksum that is right again. */
export function rewriteExport(file, change) {
  const frames = []
  for (let at = startBytes; at < file.length; at += frameStartBytes + frames.at(-1).body.length) {
    const body = file.subarray(at + frameStartBytes).subarray(0, file.readUIntBE(at + 1, 6))
    frames.push({ type: String.fromCharCode(file[at]), body })
  }
  const end = frames.pop()
  change(frames)
  const parts = [...frames, end].flatMap(({ type, body }) => {
    const start = Buffer.alloc(frameStartBytes, type)
    start.writeUIntBE(body.length, 1, 6)
    return [start, body]
  })
  const unsigned = Buffer.concat([file.subarray(0, startBytes), ...parts]).subarray(0, -hashBytes)
  return Buffer.concat([unsigned, hash('sha256', unsigned, 'buffer')])
}
