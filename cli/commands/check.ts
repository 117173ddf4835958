import { existsSync } from 'node:fs'
import type { Command } from 'commander'
import { formatCount } from '../../display/amounts.ts'
import { escapeControls } from '../../display/escape.ts'
import { invalid } from '../../proto/errors.ts'
import type { checkBoard } from '../../server/index.ts'
import { examples } from '../examples.ts'
import { chunksOfFile } from '../export-file.ts'
import { print, printJson } from '../print/terminal.ts'
import { type StorageFlags, storageFlags } from '../serve/flags.ts'
import { nonEmpty } from '../values.ts'

type Findings = Awaited<ReturnType<typeof checkBoard>>

export function addCheck(program: Command): void {
  const command = program
    .command('check')
    .description('Read a whole board or an export, and say what is damaged')
    .argument('[file]', 'an export, or - for stdin; without one, the board at --backend', nonEmpty)
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples(
        ["Last night's backup", 'slateboard check monday.slateboard'],
        ['A board, whether or not it is being served', 'slateboard check --backend disk:/var/lib/slateboard'],
      ),
    )
  for (const option of storageFlags()) command.addOption(option)
  command.action(async (file: string | undefined, flags: StorageFlags & { json?: boolean }) => {
    if (file && command.getOptionValueSource('backend') === 'cli') throw invalid('Give a file or --backend, not both.')
    const findings = await (file ? checkFile(file) : checkStorage(flags))
    process.exitCode = findings.damaged > 0 ? 1 : 0
    await (flags.json ? printJson(JSON.stringify(findings)) : print(linesOf(findings).join('')))
  })
}

async function checkFile(file: string): Promise<Findings> {
  if (file !== '-' && !existsSync(file)) throw invalid(`There is no file ${JSON.stringify(file)}.`)
  return (await import('../../server/index.ts')).checkExport(chunksOfFile(file))
}

async function checkStorage({ backend, mongoSpec, objects }: StorageFlags): Promise<Findings> {
  const { checkBoard, openStorage } = await import('../../server/index.ts')
  // Opening would make what is not there, and a mistyped path would pass for a sound board.
  const folder = mongoSpec ? undefined : /^disk:(.+)/s.exec(backend)?.[1]
  if (folder && !existsSync(folder)) throw invalid(`There is no board in ${JSON.stringify(folder)}.`)
  const storage = await openStorage(backend, { mongoSpec, objects })
  try {
    if ((await storage.backend.head()).commit === 0) throw invalid(`Nothing is stored in ${storage.description}.`)
    return await checkBoard(storage)
  } finally {
    await Promise.all([storage.backend.close(), storage.objects.close()])
  }
}

function linesOf({ messages, objects, damage, damaged }: Findings): string[] {
  const rest = damaged > damage.length ? [`And ${damaged - damage.length} more.`] : []
  const read = `Read ${formatCount(messages, 'message')} and ${formatCount(objects, 'object')}`
  const verdict = `${read}, and found ${damaged === 0 ? 'no damage' : formatCount(damaged, 'fault')}.`
  return [...damage, ...rest, verdict].map((line) => `${escapeControls(line)}\n`)
}
