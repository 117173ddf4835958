// A program: the least that Node can do to take a body into a file and give it back. Under /safe/ it also hashes the body,
// and syncs the file and its folder.

import { createHash } from 'node:crypto'
import { createReadStream, createWriteStream, statSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { basename, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { syncFolder } from '../../files/sync-folder.ts'

const options = { highWaterMark: 2 ** 20 }

const server = createServer(async (request, response) => {
  const file = join(process.argv[2]!, basename(request.url!))
  if (request.method === 'PUT' && request.url!.startsWith('/safe/')) {
    const sha256 = createHash('sha256')
    request.on('data', (chunk) => sha256.update(chunk))
    await pipeline(request, createWriteStream(file, { ...options, flush: true }))
    await syncFolder(process.argv[2]!)
    response.end(sha256.digest('hex'))
  } else if (request.method === 'PUT') {
    await pipeline(request, createWriteStream(file, options))
    response.end()
  } else {
    response.setHeader('content-length', statSync(file).size)
    createReadStream(file, options).pipe(response)
  }
})
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`))
