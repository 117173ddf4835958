// A request that nobody would answer is refused, so that a group which comes later does not act on it.
import { SlateboardError } from '../../../proto/errors.ts'
import type { Message } from '../../../proto/message.ts'
import { Deferral } from '../../log/change.ts'
import { isHidden } from './admission.ts'
import type { Group } from './group.ts'
import type { WorkReader } from './reader.ts'

/** For a change that will call `checkTaken`, before it adds anything. */
export async function prepareToCheckTaken({ groups, matchers }: WorkReader): Promise<void> {
  for (const group of groups.active) {
    const matcher = matchers.of(group)
    if (!group.definition.filters || matcher.roots.length === 0) continue
    if (!(await matcher.prepareInChange())) throw new Deferral(() => matcher.prepare())
  }
}

/** The messages have been stamped with their runs. */
export function checkTaken({ groups, matchers }: WorkReader, messages: Message[]): void {
  const takes = (group: Group, message: Message): boolean =>
    group.definition.filters !== undefined &&
    groups.active.has(group) &&
    !isHidden(groups, group, message.run) &&
    matchers.of(group).concerns.wouldMatch(message)
  const untaken = messages.find((message) => !groups.servingRun(message.run).some((group) => takes(group, message)))
  if (!untaken) return
  const tags = JSON.stringify(untaken.post?.tags ?? [])
  throw new SlateboardError('no_group', `No group takes these tags: ${tags}. Start a worker for them first.`)
}
