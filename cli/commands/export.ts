import type { Command } from 'commander'
import type { Transport } from '../../agent-sdk/index.ts'
import { formatTally, type Tally } from '../../display/amounts.ts'
import { invalid } from '../../proto/errors.ts'
import { type ClientFlags, clientCommand, withAgent } from '../client.ts'
import { examples } from '../examples.ts'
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
    const { len, first } = await agent.bounds()
    const tally = { messages: 0, objects: 0, bytes: 0 }
    const fill = (write: WriteBytes): Promise<void> => download(transport, write, tally)
    await withProgress(
      () => `Exporting ${len - first} messages. So far: ${formatTally(tally)}`,
      () => (toStdout ? fill(print) : writeWholeFile(file, fill)),
    )
    if (flags.json && !toStdout) await printJson(JSON.stringify(tally))
    else note(`Exported ${formatTally(tally)}.`)
  })
}

/** Reads the export as an import would while it passes, so that a bad backup is found out today. */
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
