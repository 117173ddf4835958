import { messageOf, SlateboardError } from '../../proto/errors.ts'

export function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ENOENT'
}

export function diskFull(cause: unknown): SlateboardError {
  return new SlateboardError(
    'storage_full',
    `The disk takes no more (${messageOf(cause).split(',')[0]}). Free some space.`,
    { cause },
  )
}

/** Turns a lack of room into `storage_full`, and leaves other errors as they are. */
export function explainDiskError(error: unknown): unknown {
  return ['ENOSPC', 'EDQUOT', 'EFBIG'].includes((error as NodeJS.ErrnoException).code ?? '') ? diskFull(error) : error
}
