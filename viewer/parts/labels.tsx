// The small things that every view shows.
import type { ComponentChild, JSX } from 'preact'
import { hasCode, messageOf } from '../../proto/errors.ts'
import { connection, now } from '../board/follow.ts'
import { formatAge } from '../format.ts'
import { messageHref, narrowedHref, runHref } from '../place.ts'

export function Source({ name }: { name: string }): JSX.Element {
  return (
    <a class="source" href={narrowedHref({ source: name })} title={name}>
      {name || <i class="quiet">anonymous</i>}
    </a>
  )
}

export function Index({ of }: { of: number }): JSX.Element {
  return (
    <a class="index" href={messageHref(of)}>
      #{of}
    </a>
  )
}

export function RunLink({ id }: { id: number }): JSX.Element {
  return <a href={runHref({ id })}>Run {id}</a>
}

/** A fact that is not there is left out. */
export function FactList({ facts }: { facts: Record<string, ComponentChild> }): JSX.Element {
  return (
    <dl class="facts">
      {Object.entries(facts).map(([name, fact]) =>
        fact ? (
          <>
            <dt>{name}</dt>
            <dd>{fact}</dd>
          </>
        ) : null,
      )}
    </dl>
  )
}

/** Such as "5 min", or as a phrase "5 min ago". */
export function Age({ timeMs, isPhrase }: { timeMs: number; isPhrase?: boolean }): JSX.Element {
  const time = new Date(timeMs).toISOString()
  const age = formatAge(now.value - timeMs)
  return (
    <time class="age" dateTime={time} title={time}>
      {isPhrase && age !== 'now' ? `${age} ago` : age}
    </time>
  )
}

export function Problem({ error }: { error: unknown }): JSX.Element | null {
  if (hasCode(error, 'unavailable') && connection.value.state === 'disconnected')
    return <p class="quiet">Waiting for the board…</p>
  return error ? <p class="notice bad">{messageOf(error)}</p> : null
}
