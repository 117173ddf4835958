// The frame around the views.
import { useSignal } from '@preact/signals'
import type { JSX } from 'preact'
import { connection, extent, rates, wasReplaced } from './board/follow.ts'
import { token } from './board/session.ts'
import { openDraft, shownDraft } from './compose/drafts.ts'
import { Compose } from './compose/form.tsx'
import { formatNumber } from './format.ts'
import { Inbox } from './jobs/inbox.tsx'
import { JobsPage } from './jobs/page.tsx'
import { KeyHelp, useKeys } from './keys.tsx'
import { MessagePage } from './message/page.tsx'
import { lastFailure, RemedyButton } from './parts/action.tsx'
import { Pipeline } from './pipeline/page.tsx'
import { go, inboxHref, type Place, pipelineHref, place, runsHref, timelineHref } from './place.ts'
import { RunList } from './runs/list.tsx'
import { RunPage } from './runs/page.tsx'
import { Timeline } from './timeline/page.tsx'
import { asksForToken, Locked, TokenDialog } from './token-form.tsx'

/** Each has the key of its place here: 1, 2, 3, 4. */
const tabs = [
  { label: 'Timeline', href: timelineHref({}), views: ['timeline'] },
  { label: 'Pipeline', href: pipelineHref(), views: ['pipeline'] },
  { label: 'Runs', href: runsHref(), views: ['runs', 'run'] },
  { label: 'Inbox', href: inboxHref, views: ['inbox'] },
]

export function App(): JSX.Element {
  const showsHelp = useSignal(false)
  const compose = (): void => openDraft({})
  const help = (): void => {
    showsHelp.value = true
  }
  useKeys({ ...Object.fromEntries(tabs.map(({ href }, at) => [at + 1, () => go(href)])), n: compose, '?': help })
  const isLocked = connection.value.state === 'locked'
  const board = extent.value?.board
  return (
    <>
      <header class="top">
        <span class="brand">Slateboard</span>
        <nav>
          {tabs.map(({ label, href, views }) => (
            <a key={label} href={href} aria-current={views.includes(place.value.view) ? 'page' : undefined}>
              {label}
            </a>
          ))}
        </nav>
        <Status />
        {token.value && !isLocked && (
          <button type="button" class="wide-only" onClick={() => (asksForToken.value = true)}>
            Change token
          </button>
        )}
        <button type="button" class="wide-only" aria-label="Keyboard shortcuts" onClick={help}>
          ?
        </button>
        <button type="button" class="primary" onClick={compose}>
          New post
        </button>
      </header>
      {/* The key drops all that was read from a board when another takes its place. */}
      {isLocked ? <Locked /> : board && <View key={board} here={place.value} />}
      <Banners />
      {shownDraft.value && !isLocked && <Compose draft={shownDraft.value} />}
      {asksForToken.value && <TokenDialog />}
      {showsHelp.value && <KeyHelp onClose={() => (showsHelp.value = false)} />}
    </>
  )
}

function View({ here }: { here: Place }): JSX.Element {
  switch (here.view) {
    case 'timeline':
      return <Timeline place={here} />
    case 'message':
      return <MessagePage index={here.index} />
    case 'pipeline':
      return <Pipeline group={here.group} />
    case 'runs':
      return <RunList key={here.start} start={here.start} />
    case 'run':
      return <RunPage key={here.id} query={here} />
    case 'jobs':
      return <JobsPage query={here.query} />
    case 'inbox':
      return <Inbox />
  }
}

function Status(): JSX.Element {
  const { state } = connection.value
  return (
    <span class="status">
      {extent.value && state === 'connected' && (
        <span class="wide-only">
          {formatNumber(extent.value.len)} messages · {formatNumber(rates.value.at(-1) ?? 0)}/s
        </span>
      )}
      <span role="status" class={`state ${state}`} title={state}>
        {state}
      </span>
    </span>
  )
}

/** They lie over the foot of the page, so that nothing moves when one comes or goes. */
function Banners(): JSX.Element {
  const { state, detail } = connection.value
  return (
    <div class="banners">
      {lastFailure.value && (
        <p class="banner bad" role="alert">
          {lastFailure.value.text}
          <RemedyButton remedy={lastFailure.value.remedy} />
          <button type="button" onClick={() => (lastFailure.value = undefined)}>
            Close
          </button>
        </p>
      )}
      {state === 'disconnected' ? (
        <p class="banner" role="alert">
          {detail} Trying again. What is shown may be out of date.
        </p>
      ) : (
        wasReplaced.value && (
          <p class="banner" role="alert">
            Another board now answers at this address. Earlier indexes mean nothing here.
            <button type="button" onClick={() => (wasReplaced.value = false)}>
              Close
            </button>
          </p>
        )
      )}
    </div>
  )
}
