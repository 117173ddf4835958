// A page has no second thread that could renew for it, so there a handler that blocks for a whole lease loses its job.
import type { Claim } from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'

export interface StandbySlot {
  beat(): void
  free(): void
}

export interface Standby {
  cover(claim: Claim): StandbySlot | undefined
  end(): void
}

export function standbyFor(_connection: Connection, _group: string, _mostClaims: number): Standby {
  return { cover: () => undefined, end() {} }
}
