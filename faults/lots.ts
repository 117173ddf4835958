// The work that uses runs, batches and job control. A lot is a batch of parts, and so a run of its own. Each part is a
// job in three groups, and a gather of 'all' tallies the lot. A part's data is a number, which decides what befalls it.
import { workSettings } from './settings.ts'

export const partsInLot = 12
/** The numbers come round again, so the cache has hits. */
export const partNumbers = 3 * partsInLot

export const laneOf = (part: number): string => `lane:${part % 3}`
export const delayMsOf = (part: number): number | undefined => (part % partsInLot === 3 ? 300 : undefined)
/** In the group `limited`, this part's first attempt hangs, and that one fails for good. */
export const [hangingPart, doomedPart] = [7, 11]

/** A fault may cost many attempts in a row, and the default backoff would then pass for a late recovery. */
export const lotSettings = { ...workSettings, backoff: { firstMs: 50, maxMs: 400 } }
export const limitedSettings = { maxHeld: 6, rate: { jobs: 10, perMs: 125 }, timeoutMs: 800 }

/** What each group must reply to a part. `cube` is in Python and uses the cache, and `ordered` is serial. */
export const partResults = {
  cube: (part: number) => part ** 3,
  ordered: (part: number) => part + 1,
  limited: (part: number) => part + 2,
}
