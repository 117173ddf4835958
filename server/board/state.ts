import { StandingAgents } from '../features/presence/standing.ts'
import { Presence } from '../features/presence/state.ts'
import { Writers } from '../features/receipts/writers.ts'
import { Deletions } from '../features/retention/deletions.ts'
import { checkSavedRuns } from '../features/runs/check-saved.ts'
import { Runs } from '../features/runs/state.ts'
import type { StateChecks } from '../features/transfer/check-state.ts'
import { Imports } from '../features/transfer/imports.ts'
import { Variables } from '../features/variables/state.ts'
import { checkSavedBatches, checkSavedGroup } from '../features/work/check-saved.ts'
import { Groups } from '../features/work/groups.ts'
import type { Fold, Landed } from '../log/log.ts'
import type { Commit, SavedState, Snapshot } from '../log/stored.ts'

/** For a state that comes from a file. */
export const stateChecks: StateChecks = { group: checkSavedGroup, runs: checkSavedRuns, batches: checkSavedBatches }

/** The state of every feature, folded from the log. */
export class State implements Fold {
  readonly writers = new Writers()
  readonly deletions = new Deletions()
  readonly imports = new Imports()
  readonly runs = new Runs()
  readonly groups = new Groups(this.runs)
  readonly variables = new Variables()
  readonly presence = new Presence()
  readonly standing = new StandingAgents()

  apply(landed: Landed): string[] {
    const { commit } = landed
    this.writers.apply(commit)
    this.deletions.apply(commit)
    const imported = this.imports.apply(commit)
    if (imported) this.#adopt(imported, commit)
    // What imported messages led to is in the state that comes with them, so they must not be folded again.
    if (commit.notes?.importStep) return []
    this.variables.apply(landed)
    this.presence.apply(landed)
    this.standing.apply(landed)
    for (const run of this.runs.apply(landed)) this.groups.forgetRun(run)
    return this.groups.apply(landed)
  }

  /** The objects that the state itself refers to, which stay even when no message does. */
  linkedObjects(): Set<string> {
    return new Set([...this.variables.linkedObjects(), ...this.standing.linkedObjects()])
  }

  save(): SavedState {
    return {
      writers: this.writers.save(),
      ...this.deletions.save(),
      lastImport: this.imports.last,
      ...this.runs.save(),
      groups: this.groups.save(),
      ...this.groups.batches.save(),
      variables: this.variables.save(),
      agents: this.presence.save(),
      standingAgents: this.standing.save(),
    }
  }

  restore(saved: Snapshot): void {
    this.writers.restore(saved.writers, saved.commit.time)
    this.deletions.restore(saved)
    this.imports.last = saved.lastImport
    this.runs.restore(saved)
    this.groups.restore(saved.groups)
    this.groups.batches.restore(saved)
    this.variables.restore(saved.variables)
    this.presence.restore(saved.agents)
    this.standing.restore(saved.standingAgents)
  }

  /** Takes over another log's state, but for the parts that count in that log's commits. */
  #adopt(imported: Snapshot, commit: Commit): void {
    const lastCommit = commit.number
    const writers = [...this.writers.save(), ...imported.writers.map(({ receipts }) => ({ lastCommit, receipts }))]
    // That log's agents are not on this board.
    this.restore({
      ...imported,
      commit,
      writers,
      agents: this.presence.save(),
      ...this.deletions.save(),
      lastImport: this.imports.last,
    })
  }
}
