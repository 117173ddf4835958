import type { JSX } from 'preact'
import { extent } from '../board/follow.ts'
import { agent, boardUrl, token } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { tagsIn } from '../format.ts'
import { useKeys } from '../keys.tsx'
import { tagClass } from '../parts/tags.tsx'
import { go, narrowedHref, pauseAt, type TimelinePlace, type TimelineQuery, timelineHref } from '../place.ts'
import { filterOf } from './feed.ts'
import { Rows } from './rows.tsx'

export function Timeline({ place }: { place: TimelinePlace }): JSX.Element {
  const { len } = extent.value!
  const { at, all } = place
  const toggle = (): void => (at === undefined ? pauseAt(Math.max(0, len - 1)) : go(narrowedHref({})))
  const focus = (id: string) => (): void => document.getElementById(id)?.focus()
  useKeys({ p: toggle, '/': focus('tag'), g: focus('index') })
  if (len === 0) return <Welcome />
  return (
    <main class="timeline">
      <div class="toolbar">
        <button type="button" class={at === undefined ? 'pause' : 'pause paused'} onClick={toggle}>
          {at === undefined ? 'Pause' : 'Resume'}
        </button>
        <Field id="tag" label="Filter by tag" hrefFor={(text) => narrowedHref({ tags: tagsIn(text) })} />
        <Field id="notTag" label="Hide tag" hrefFor={(text) => narrowedHref({ notTags: tagsIn(text) })} />
        <Field id="source" label="Filter by source" hrefFor={(text) => narrowedHref({ source: text.trim() })} />
        <Field
          id="index"
          label="Go to index"
          pattern="\s*#?(\d[,_ ]?){1,15}\s*"
          hrefFor={(text) => narrowedHref({ at: Number(text.replace(/\D/g, '')) })}
        />
        <Conditions place={place} />
        <span class="quiet behind">{at !== undefined && <Behind place={place} at={at} />}</span>
        <label class="check">
          <input type="checkbox" checked={all} onChange={() => go(timelineHref({ ...place, all: !all }))} /> Pings and
          work
        </label>
      </div>
      <Rows key={place.visit} place={place} />
    </main>
  )
}

const mostCounted = 100

/** Counts only what the filter would show. */
function Behind({ place, at }: { place: TimelinePlace; at: number }): JSX.Element {
  const { value: count = 0 } = useLoad(
    async (signal) => {
      const { first, len } = extent.value!
      const options = { filter: filterOf(place), limit: mostCounted + 1, signal }
      return at + 1 < len ? (await agent().slice(Math.max(at + 1, first), len, options)).length : 0
    },
    [place.visit, at],
    1000,
  )
  return <>Paused{count > 0 && `, ${count > mostCounted ? `${mostCounted}+` : count} newer`}</>
}

function Field(props: { id: string; label: string; pattern?: string; hrefFor(text: string): string }): JSX.Element {
  function submit(event: Event): void {
    event.preventDefault()
    const input = (event.target as HTMLFormElement).querySelector('input')!
    if (input.value) go(props.hrefFor(input.value))
    input.value = ''
    input.blur()
  }
  return (
    <form onSubmit={submit}>
      <input
        id={props.id}
        aria-label={props.label}
        placeholder={props.label}
        pattern={props.pattern}
        autocomplete="off"
      />
    </form>
  )
}

/** Each part of the filter, as a link that takes it away. */
function Conditions({ place }: { place: TimelinePlace }): JSX.Element {
  const { tags = [], notTags = [], source, replyingTo, under, run } = place
  const chip = (text: string, without: TimelineQuery, style = 'tag'): JSX.Element => (
    <a
      class={`${style} condition`}
      href={timelineHref({ ...place, ...without, at: undefined })}
      aria-label={`Remove the filter ${text}`}
    >
      {text}
    </a>
  )
  return (
    <>
      {tags.map((tag) => chip(tag, { tags: tags.filter((other) => other !== tag) }, tagClass(tag)))}
      {notTags.map((tag) => chip(`not ${tag}`, { notTags: notTags.filter((other) => other !== tag) }))}
      {run !== undefined && chip(`run ${run}`, { run: undefined })}
      {source !== undefined && chip(`from ${source || 'anonymous'}`, { source: undefined })}
      {replyingTo !== undefined && chip(`replies to #${replyingTo}`, { replyingTo: undefined })}
      {under !== undefined && chip(`below #${under}`, { under: undefined })}
    </>
  )
}

function Welcome(): JSX.Element {
  const header = token.value ? ` \\\n  -H "Authorization: Bearer $SLATEBOARD_TOKEN"` : ''
  return (
    <main>
      <div class="welcome">
        <h1>This board is empty</h1>
        <p class="quiet">Messages show here as they are written. Write the first with New post, or from a shell:</p>
        <pre>{`curl '${boardUrl}v1/posts?tag=greeting' -d hello${header}`}</pre>
        <p class="quiet">Or from a program:</p>
        <pre>{`import { connect } from 'slateboard'

const agent = await connect({ url: '${boardUrl}' })
await agent.post({ tags: ['greeting'], data: 'hello' })
await agent.close()`}</pre>
      </div>
    </main>
  )
}
