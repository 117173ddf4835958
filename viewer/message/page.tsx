import type { JSX } from 'preact'
import type { Message } from '../../agent-sdk/portable.ts'
import { hasCode } from '../../proto/errors.ts'
import { extent } from '../board/follow.ts'
import { agent } from '../board/session.ts'
import { summarise } from '../board/summary.ts'
import { useLoad } from '../board/use-load.ts'
import { openDraft } from '../compose/drafts.ts'
import { Counts, Verdict } from '../jobs/counts.tsx'
import { FailedBatches, IgnoredInputs, JobLists, openStates } from '../jobs/lists.tsx'
import { useKeys } from '../keys.tsx'
import { Problem, Source } from '../parts/labels.tsx'
import { Tags } from '../parts/tags.tsx'
import { go, messageHref, timelineHref } from '../place.ts'
import { Contents, Facts } from './contents.tsx'
import { loadFamily } from './family.ts'
import { Lineage } from './lineage.tsx'
import { Making } from './making.tsx'

export function MessagePage({ index }: { index: number }): JSX.Element {
  const exists = index < extent.value!.len
  const { value, error } = useLoad(() => agent().read(index), [index, exists])
  return (
    <main class="page">
      {hasCode(error, 'not_found') ? (
        <p class="notice">There is no message #{index} yet.</p>
      ) : (
        <Problem error={error} />
      )}
      {value && <Found message={value} />}
    </main>
  )
}

function Found({ message }: { message: Message }): JSX.Element {
  const { index, replyingTo } = message
  const summary = summarise(message)
  const family = useLoad((signal) => loadFamily(message, signal), [index], 1000)
  const inTimeline = timelineHref({ at: index, all: message.kind === 'work' || message.kind === 'ping' })
  const reply = family.value?.members.find((member) => member.replyingTo.includes(index))
  const open = (other?: number) => (): void => void (other !== undefined && go(messageHref(other)))
  useKeys({ h: open(replyingTo[0]), l: open(reply?.index), Escape: () => go(inTimeline) })
  return (
    <>
      <header class="title">
        <h1>#{index}</h1>
        {summary.name && <strong>{summary.name}</strong>}
        <Tags of={summary} />
        <span class="quiet">
          from <Source name={message.source} />
        </span>
        <a class="button push" href={inTimeline}>
          Show in timeline
        </a>
        <a class="button" href={timelineHref({ under: index })}>
          All below
        </a>
        <button type="button" onClick={() => openDraft({ parent: index })}>
          Reply
        </button>
      </header>
      <Problem error={family.error} />
      {family.value && family.value.members.length + family.value.folds.length > 1 && <Lineage family={family.value} />}
      <div class="columns" key={index}>
        <div>
          <Contents message={message} />
          {message.post && <Work index={index} />}
        </div>
        <div>
          {message.job && <Making index={index} />}
          <Facts message={message} />
        </div>
      </div>
    </>
  )
}

/** The jobs at or below a post. It also finds the failures that a fold hides from the graph. */
function Work({ index }: { index: number }): JSX.Element | null {
  const { value } = useLoad(() => agent().progress(index), [index], 1000)
  if (!value?.groups.length && !value?.batches) return null
  return (
    <section class="panel" aria-label="Work">
      <header>
        <h2>Work from here</h2>
        <Counts of={value} />
        <Verdict of={value} />
      </header>
      <FailedBatches of={value} />
      <JobLists groups={value.groups} states={openStates} among={{ under: index }} />
      {Boolean(value.ignored) && <IgnoredInputs groups={value.groups} under={index} />}
    </section>
  )
}
