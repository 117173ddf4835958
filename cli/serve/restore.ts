import type { Logger } from 'pino'
import { invalid, messageOf } from '../../proto/errors.ts'
import type { Blackboard } from '../../server/index.ts'
import { chunksOfFile } from '../export-file.ts'

/** Fills an empty board, or finishes an import that was cut off. With any other board, the file is not even opened. */
export async function restore(board: Blackboard, file: string, logger: Logger): Promise<void> {
  const { len, importing } = await board.status()
  if (len > 0 && !importing) return logger.info({ file }, 'The board is not empty, so it is not restored')
  const { messages, objects } = await board
    .import(() => chunksOfFile(file))
    .catch((error: unknown) => Promise.reject(invalid(`--restore ${JSON.stringify(file)}: ${messageOf(error)}`)))
  logger.info({ file, messages, objects }, 'Restored the board')
}
