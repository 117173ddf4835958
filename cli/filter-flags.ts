import { type Command, Option } from 'commander'
import type { Filter } from '../proto/filter.ts'
import { type Kind, kinds } from '../proto/message.ts'
import { repeated, wholeNumber } from './values.ts'

export interface FilterFlags {
  tag?: string[]
  notTag?: string[]
  kind?: Kind[]
  source?: string
  notSource?: string
  replyingTo?: number
  under?: number
  variable?: string
  run?: number
  limit?: number
}

export function addFilterFlags(command: Command): Command {
  const options = [
    new Option('-t, --tag <tag>', 'has this tag; repeat it to ask for several').argParser(repeated(String)),
    new Option('--not-tag <tag>', 'lacks this tag; can be repeated').argParser(repeated(String)),
    new Option('--kind <kind>', `is of this kind, or of any that is given: ${kinds.join(', ')}`).argParser(
      repeated(String),
    ),
    new Option('--source <name>', 'was written by this source'),
    new Option('--not-source <name>', 'was not written by this source'),
    new Option('--replying-to <index>', 'replies to this message').argParser(wholeNumber(0)),
    new Option('--under <index>', 'descends from this message').argParser(wholeNumber(0)),
    new Option('--variable <name>', 'sets or deletes this variable'),
    new Option('--run <id>', 'is in this run').argParser(wholeNumber(0)),
  ]
  command.option('-n, --limit <count>', 'stop after this many messages', wholeNumber(1))
  for (const option of options) command.addOption(option.helpGroup('Filter (all that is given must hold):'))
  return command
}

export function filterOf({
  tag,
  notTag,
  kind,
  source,
  notSource,
  replyingTo,
  under,
  variable,
  run,
}: FilterFlags): Filter {
  return { tags: tag, notTags: notTag, kinds: kind, source, notSource, replyingTo, under, variable, run }
}
