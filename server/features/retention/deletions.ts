import type { Commit, Condemnation, Snapshot } from '../../log/stored.ts'

type Saved = Pick<Snapshot, 'condemnations' | 'lastBurial'>

/**
 * The objects that some server may be deleting at this moment. The stored format calls marking them for deletion
 * `condemned`, and clearing the mark `buried`.
 */
export class Deletions {
  /** Each commit whose marks have not been cleared, with its objects. */
  underWay: Condemnation[] = []
  /** The last commit that cleared any marks. An object that was seen before it may be gone. */
  lastCleared = 0

  isMarked(hash: string): boolean {
    return this.underWay.some(({ objects }) => objects.includes(hash))
  }

  apply({ number, notes }: Commit): void {
    if (notes?.condemned.length) this.underWay = [...this.underWay, { commit: number, objects: notes.condemned }]
    if (!notes?.buried.length) return
    this.underWay = this.underWay.filter(({ commit }) => !notes.buried.includes(commit))
    this.lastCleared = number
  }

  save(): Saved {
    return { condemnations: this.underWay, lastBurial: this.lastCleared }
  }

  restore(saved: Saved): void {
    this.underWay = saved.condemnations
    this.lastCleared = saved.lastBurial
  }
}
