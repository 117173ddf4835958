// Whatever the fold takes for granted of saved runs, checked for those that come from an export file.
import { endOfYear9999 } from '../../../proto/check.ts'
import { demand } from '../../../proto/errors.ts'
import { splitFullName } from '../../../proto/group-names.ts'
import { runStates } from '../../../proto/runs.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { SavedState } from '../../log/stored.ts'

export function checkSavedRuns({ runs, looseMarks, groups }: SavedState, len: number): void {
  const ids = new Set(runs.map(({ id }) => id))
  demand(ids.size === runs.length, 'Two runs have one id.')
  for (const { id, last, state, settings, startTime, endTime = 0 } of runs) {
    demand(id <= last && last < len, `Run ${id} is past the end of the log.`)
    demand(runStates.includes(state) && settings, `Run ${id} has an unknown state, or no settings.`)
    demand(Math.max(startTime, endTime) < endOfYear9999, `Run ${id} has a time after 9999.`)
  }
  for (const marks of [looseMarks, ...runs.map((run) => run.marks)]) {
    demand(!marks || (IndexSet.restore(marks).last() ?? -1) < len, 'A cancelled message is past the end of the log.')
  }
  for (const { run } of groups.map(({ name }) => splitFullName(name))) {
    demand(run === undefined || ids.has(run), `A group belongs to run ${run}, which is not there.`)
  }
}
