// Only the rows on the screen are in the page. All have one height, so a position is a multiplication.
import type { JSX } from 'preact'
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks'
import { extent } from '../board/follow.ts'
import type { Summary } from '../board/summary.ts'
import { useKeys } from '../keys.tsx'
import { Age, Problem, Source } from '../parts/labels.tsx'
import { fitTags, Tags } from '../parts/tags.tsx'
import { useSize } from '../parts/use-size.ts'
import { Thumbnail } from '../payload/thumbnail.tsx'
import { go, messageHref, pauseAt, type TimelinePlace, timelineHref } from '../place.ts'
import { Feed, filterOf, type Stretch } from './feed.ts'

const spareRows = 6
/** The address follows once the rows have been still for this long. */
const stillMs = 150

export function Rows({ place }: { place: TimelinePlace }): JSX.Element {
  const { at } = place
  const feed = useMemo(() => new Feed(filterOf(place), at), [])
  const target = useMemo(() => at, [])
  const stretch = feed.stretch.value
  const { rows } = stretch
  const isLive = at === undefined
  const frame = useRef<HTMLDivElement>(null)
  const { width, height } = useSize(frame)
  const rowHeight = useMemo(() => rowHeightIn(frame.current), [width])
  const [scrolled, setScrolled] = useState({ top: 0, rows })

  // Rows are taller in a narrow window, so the same place is at another offset.
  useLayoutEffect(() => {
    frame.current!.scrollTop = scrolled.top * rowHeight
  }, [rowHeight])

  // Rows that come or go above the screen must not move those on it.
  const anchor = Math.min(Math.floor(scrolled.top), scrolled.rows.length - 1)
  const moved = rows.findIndex(({ index }) => index === scrolled.rows[anchor]?.index)
  // When nothing matches up to the index that was asked for, the nearest row is the oldest.
  const start = !isLive && (rows.at(-1)?.index ?? 0) > at ? rows.length - 1 : 0
  const top = isLive || moved < 0 ? start : scrolled.top + moved - anchor
  useLayoutEffect(() => {
    const shift = Math.round((top - scrolled.top) * rowHeight)
    if (shift !== 0) frame.current!.scrollTop += shift
    setScrolled({ top: frame.current!.scrollTop / rowHeight, rows })
  }, [rows])

  const bottom = top + height / rowHeight
  useEffect(
    () => void feed.fill({ rowsAbove: top, rowsBelow: rows.length - bottom }),
    [stretch, top, height, extent.value],
  )
  useEffect(() => () => feed.close(), [])

  const pause = (): void => pauseAt(rows[Math.round(frame.current!.scrollTop / rowHeight)]?.index ?? at ?? 0)
  function onScroll(): void {
    // The event comes a frame after the scrolling, and by then the list may have been removed.
    if (!frame.current) return
    setScrolled({ top: frame.current.scrollTop / rowHeight, rows })
    if (isLive && frame.current.scrollTop > 0) pause()
  }
  // A plain effect is cleaned up a frame after the list is removed, and its timer could fire in between. A layout
  // effect is not.
  useLayoutEffect(() => {
    if (isLive || rows.length === 0) return
    const timer = setTimeout(pause, stillMs)
    return () => clearTimeout(timer)
  }, [scrolled])

  const turn = (pages: number): void =>
    frame.current!.scrollBy(0, pages * Math.floor(height / rowHeight - 1) * rowHeight)
  function step(by: number): void {
    const focused = document.activeElement?.closest<HTMLElement>('[data-row]')?.dataset.row
    const next = focused === undefined ? Math.round(top) : Number(focused) + by
    const link = frame.current!.querySelector<HTMLElement>(`[data-row="${next}"] .index`)
    if (link && isLive) pause()
    link?.focus({ preventScroll: true })
    link?.closest('li')?.scrollIntoView({ block: 'nearest' })
  }
  useKeys({
    j: () => step(1),
    ArrowDown: () => step(1),
    k: () => step(-1),
    ArrowUp: () => step(-1),
    PageDown: () => turn(1),
    PageUp: () => turn(-1),
    End: () => go(timelineHref({ ...place, at: 0 })),
    Home: () => go(timelineHref({ ...place, at: undefined })),
  })

  const first = Math.max(0, Math.floor(top) - spareRows)
  // Paused, any row must be able to stay at the top, even the last.
  const extra = isLive ? 0 : Math.max(0, height - 2 * rowHeight)
  // A press pauses too, or on a busy board the row would be gone before the button came up.
  return (
    <div class="rows" onPointerDown={() => isLive && rows.length > 0 && pause()} ref={frame} onScroll={onScroll}>
      <ol
        aria-label="Messages"
        style={{ height: `${rows.length * rowHeight}px`, paddingTop: `${first * rowHeight}px` }}
      >
        {rows.slice(first, Math.ceil(bottom) + spareRows).map((row, offset) => (
          <Row key={row.index} row={row} position={first + offset} isTarget={row.index === target} width={width} />
        ))}
      </ol>
      <div class="end" style={{ marginBottom: `${extra}px` }}>
        {feed.error.value ? <Problem error={feed.error.value} /> : endOf(stretch)}
      </div>
    </div>
  )
}

interface RowProps {
  row: Summary
  position: number
  isTarget: boolean
  width: number
}

function Row({ row, position, isTarget, width }: RowProps): JSX.Element {
  return (
    <li class={isTarget ? 'row target' : 'row'} data-row={position}>
      <a class="index" href={messageHref(row.index)}>
        #{row.index}
      </a>
      <Source name={row.source} />
      <span class="tags">
        <Tags of={row} most={fitTags(row.tags, roomForTags(row, width)).count} />
      </span>
      <span class={`preview ${row.tone ?? ''}`}>
        {row.picture && <Thumbnail of={row.picture} />}
        <span>
          {row.preview}
          {row.preview && ' '}
          <span class="quiet">{row.aside}</span>
        </span>
      </span>
      <Age timeMs={row.timeMs} />
    </li>
  )
}

/** What the other columns of the style sheet leave. In a wide row, a preview keeps a fifth of it. */
function roomForTags({ preview, aside, source }: Summary, width: number): number {
  if (width < 720) return width - 130 - Math.min(0.3 * width, 7 * (source.length || 9))
  return width - 350 - (preview || aside ? width / 5 : 0)
}

function endOf({ rows, start }: Stretch): string {
  const { first } = extent.value!
  if (start > 0) return 'Loading…'
  if (first > 0) return `Messages before #${first} are no longer kept.`
  return rows.length > 0 ? 'The start of the log' : 'No message matches.'
}

/** The style sheet sets the height of a row, which is greater in a narrow window. */
function rowHeightIn(frame: HTMLElement | null): number {
  return (frame && Number.parseFloat(getComputedStyle(frame).getPropertyValue('--row-height'))) || 1
}
