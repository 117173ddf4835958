import { invalid } from '../../../proto/errors.ts'
import type { Backend } from '../../backends/backend.ts'

/** A message goes as soon as any one of the limits lets it. Without any, everything is kept. */
export interface Retention {
  keepMessages?: number
  /** Counts messages as stored, with the objects that they link to. */
  keepBytes?: number
  keepAgeMs?: number
  /** How long an upload is kept although nothing links to it. */
  objectGraceMs?: number
}

const keepLimits = ['keepMessages', 'keepBytes', 'keepAgeMs'] as const

export function hasRetention(retention: Retention): boolean {
  return keepLimits.some((name) => retention[name] !== undefined)
}

export function checkRetention(retention: Retention, backend: Backend): void {
  for (const name of [...keepLimits, 'objectGraceMs'] as const) {
    const value = retention[name] ?? 1
    if (!Number.isFinite(value) || value < 1) throw invalid(`${name} must be a number from 1, not ${value}.`)
  }
  if (hasRetention(retention) && !backend.keepsHistory)
    throw invalid('This board stores nothing, so it has no retention.')
}
