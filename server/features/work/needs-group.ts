// A request that nobody would answer is refused, so that a group which comes later does not act on it.
import { SlateboardError } from '../../../proto/errors.ts'
import type { Message } from '../../../proto/message.ts'
import { Deferral } from '../../log/change.ts'
import type { Matcher } from './matcher.ts'
import type { WorkReader } from './reader.ts'

/** For a change that will call `checkTaken`, before it adds anything. */
export async function prepareToCheckTaken(reader: WorkReader): Promise<void> {
  for (const matcher of plainMatchers(reader)) {
    if (matcher.roots.length > 0 && !(await matcher.prepareInChange())) throw new Deferral(() => matcher.prepare())
  }
}

export function checkTaken(reader: WorkReader, messages: Message[]): void {
  const matchers = plainMatchers(reader)
  const untaken = messages.find((message) => !matchers.some(({ concerns }) => concerns.wouldMatch(message)))
  if (!untaken) return
  const tags = JSON.stringify(untaken.post?.tags ?? [])
  throw new SlateboardError('no_group', `No group takes these tags: ${tags}. Start a worker for them first.`)
}

function plainMatchers({ groups, matchers }: WorkReader): Matcher[] {
  return [...groups.all()].filter(({ definition }) => definition.filters).map((group) => matchers.of(group))
}
