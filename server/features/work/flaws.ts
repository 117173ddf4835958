// Why a gather fails without running.
import { quote } from '../../../proto/errors.ts'
import { limits } from '../../../proto/limits.ts'
import { type Failure, failureCodes } from '../../../proto/work-events.ts'
import type { SavedBatch } from '../../log/stored-work.ts'
import type { Group } from './group.ts'

export const flaws = {
  noCount: "Neither the set's own message nor its first input has the tag that gives the count.",
  badCount: (tag: string): string => `The tag ${quote(tag)} does not end in a whole number.`,
  highCount: (tag: string): string =>
    `The tag ${quote(tag)} asks for more than the limit of ${limits.parents} parents of a reply. Use the count 'all'.`,
  tooManyInputs: `The limit is ${limits.gatherInputs} inputs in one gather. Gather them in parts, and then gather those.`,
  tooManySets: `The limit is ${limits.openSets} open sets in one group. Let some finish before more are begun.`,
  failedBatch: ({ id, error }: SavedBatch): string =>
    `Batch ${id} has failed, so inputs may be missing. ${error!.message}`,
}

export function failureOfFlawed(group: Group, job: number): Failure {
  const { flaw, withoutResult } = group.details.get(job)!
  if (!group.gathersAll) return { code: failureCodes.invalidCount, message: flaw! }
  // A set that passed a limit became a job before anything below it was counted.
  return { code: withoutResult ? failureCodes.batchFailed : failureCodes.limitExceeded, message: flaw! }
}
