import { Transform } from 'node:stream'

/**
 * Passes on whole lines, and a line of over `mostBytes` as far as it has come. MCP's transport copies all that it holds
 * for each chunk that it gets, so a long line in small chunks would cost the square of its length.
 */
export function wholeLines(mostBytes: number): Transform {
  let held: Buffer[] = []
  let heldBytes = 0
  return new Transform({
    transform(chunk: Buffer, _encoding, done) {
      heldBytes += chunk.length
      const end = chunk.lastIndexOf('\n') + 1 || (heldBytes > mostBytes ? chunk.length : 0)
      if (end > 0) {
        this.push(Buffer.concat([...held, chunk.subarray(0, end)]))
        held = []
        heldBytes = chunk.length - end
      }
      held.push(chunk.subarray(end))
      done()
    },
  })
}
