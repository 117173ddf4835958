import { createReadStream } from 'node:fs'
import type { Command } from 'commander'
import type { Agent, Transport } from '../../agent-sdk/index.ts'
import { formatCount, formatSize, formatTally, type Tally } from '../../display/amounts.ts'
import { asBuffer } from '../../proto/bytes.ts'
import { hasCode, invalid } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { type ClientFlags, clientCommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { fileError } from '../failure.ts'
import { withProgress } from '../print/progress.ts'
import { note, printJson } from '../print/terminal.ts'

/** The server answers only once it has stored the whole board, so in effect there is no time limit. */
const importMs = 7 * 86_400_000

export function addImport(program: Command): void {
  clientCommand(program, 'import')
    .description('Fill an empty board from an export')
    .argument('<file>', 'the export; - is stdin')
    .addHelpText(
      'after',
      examples(
        ['Restore a backup', 'slateboard import monday.slateboard'],
        ['From a compressed one', 'gunzip < monday.slateboard.gz | slateboard import -'],
      ),
    )
    .action(importBoard)
}

async function importBoard(file: string, flags: ClientFlags): Promise<void> {
  if (file === '-' && process.stdin.isTTY) throw invalid('An export is not text. Name a file, or pipe one in.')
  await withAgent(flags, async (agent, transport) => {
    const tally = { messages: 0, objects: 0, bytes: 0 }
    await withProgress(progressOf(agent, tally), () => upload(transport, file, tally))
    if (flags.json) await printJson(JSON.stringify(tally))
    else note(`Imported ${formatTally(tally)}.`)
  })
}

async function upload(transport: Transport, file: string, tally: Tally): Promise<void> {
  // The transport would report a failing file as a failing network.
  let readError: unknown
  async function* body(): AsyncGenerator<Buffer> {
    const source = file === '-' ? process.stdin : createReadStream(file, { highWaterMark: MiB })
    source.once('error', (error: Error) => {
      readError = fileError('read', file, error)
    })
    for await (const chunk of source) {
      tally.bytes += chunk.length
      yield chunk
    }
  }
  const answer = await transport
    .request({ method: 'POST', path: '/v1/import', body: body(), waitMs: importMs })
    .catch((error) => Promise.reject(hasCode(error, 'unavailable') && readError ? readError : error))
  const { messages, objects } = JSON.parse(asBuffer(answer).toString()) as Tally
  Object.assign(tally, { messages, objects })
}

/** The server stores nothing until it has checked the whole file. From then on, its length tells how far it is. */
function progressOf(agent: Agent, tally: Tally): () => string {
  let stored = 0
  let isAsking = false
  async function ask(): Promise<void> {
    isAsking = true
    const bounds = await agent.bounds().catch(() => undefined)
    if (bounds) stored = bounds.len - bounds.first
    isAsking = false
  }
  return () => {
    if (!isAsking) void ask()
    return `Importing. So far: ${formatSize(tally.bytes)} sent, ${formatCount(stored, 'message')} stored`
  }
}
