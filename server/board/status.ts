import type { Roster } from '../../proto/agents.ts'
import type { BoardStatus, GroupStatus } from '../../proto/status.ts'
import { version } from '../base/version.ts'
import type { Log } from '../log/log.ts'
import type { Admission } from './admission.ts'
import type { State } from './state.ts'

export interface StatusContext {
  log: Log
  state: State
  admission: Admission
  agents(): Promise<Roster>
  statusOfGroups(wantedFirst?: number): Promise<GroupStatus[]>
  /** Only a board with retention has it. */
  wantedFirst?(): number
}

export async function statusOf(context: StatusContext): Promise<BoardStatus> {
  const { log, state, admission } = context
  // This also brings the server up to date with the log.
  const { agents } = await context.agents()
  const wantedFirst = context.wantedFirst?.()
  const [full, groups] = await Promise.all([admission.isFull(), context.statusOfGroups(wantedFirst)])
  const { openIds } = state.runs
  const oldestRun = openIds.size > 0 ? state.runs.named(openIds.first()!) : undefined
  const oldestBatch = state.groups.batches.ids.unfinished.first()
  const byBatch = (wantedFirst ?? 0) - (oldestBatch ?? Number.POSITIVE_INFINITY)
  return {
    ...{ version, board: log.board, len: log.len, first: log.first, importing: state.imports.isUnderWay },
    ...{ full, room: admission.room, oldestBatch, openRuns: openIds.size },
    heldBack:
      wantedFirst === undefined
        ? undefined
        : groups.reduce((most, { holdsBack = 0 }) => Math.max(most, holdsBack), Math.max(0, byBatch)),
    oldestRun: oldestRun && { id: oldestRun.id, ageMs: Math.max(0, Date.now() - oldestRun.startTime) },
    lostAgents: agents.filter(({ state }) => state === 'lost').map(({ name, silentMs }) => ({ name, silentMs })),
    groups,
  }
}
