import type { Command } from 'commander'
import type { Transport } from '../../agent-sdk/index.ts'
import { formatTally, type Tally } from '../../display/amounts.ts'
import { invalid } from '../../proto/errors.ts'
import { type ClientFlags, clientCommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
import { keepIfUnrelated } from '../export-file.ts'
import { withProgress } from '../print/progress.ts'
import { note, print, printJson } from '../print/terminal.ts'
import { nonEmpty } from '../values.ts'
import type { WriteBytes } from '../whole-file.ts'

export function addExport(program: Command): void {
  clientCommand(program, 'export')
    .description('Copy the whole board to a file')
    .argument('[file]', 'where to write it; - is stdout', nonEmpty, '-')
    .addHelpText(
      'after',
      examples(
        ['A backup', 'slateboard export monday.slateboard'],
        ['Move a board to another backend', 'slateboard export | slateboard import - --url http://localhost:9000'],
      ),
    )
    .action(exportBoard)
}

async function exportBoard(file: string, flags: ClientFlags): Promise<void> {
  const toStdout = file === '-'
  if (toStdout && process.stdout.isTTY) throw invalid('An export is not text. Name a file, or redirect the output.')
  const { writeWholeFile } = await import('../whole-file.ts')
  await withAgent(flags, async (agent, transport) => {
    const { len, first, board } = await agent.bounds()
    const tally = { messages: 0, objects: 0, bytes: 0 }
    let kept: string | undefined
    async function fill(write: WriteBytes): Promise<void> {
      await download(transport, write, tally)
      if (!toStdout) kept = await keepIfUnrelated(file, { board, len })
    }
    await withProgress(
      () => `Exporting ${len - first} messages. So far: ${formatTally(tally)}`,
      () => (toStdout ? fill(print) : writeWholeFile(file, fill)),
    )
    if (kept)
      note(
        `Warning: the file held an export of another board, or of a longer log. That is kept as ${JSON.stringify(kept)}.`,
      )
    if (flags.json && !toStdout) await printJson(JSON.stringify({ ...tally, kept }))
    else note(`Exported ${formatTally(tally)}.`)
  })
}

/** Parses the export while it is written, so that damage shows now and not at the restore. */
async function download(transport: Transport, write: WriteBytes, tally: Tally): Promise<void> {
  const { readExport } = await import('../../server/index.ts')
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const chunk of transport.download({ method: 'GET', path: '/v1/export' })) {
      await write(chunk)
      tally.bytes += chunk.length
      yield chunk
    }
  }
  await readExport(chunks(), { message: () => void tally.messages++, object: () => void tally.objects++ })
}
