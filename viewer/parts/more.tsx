// A list that is cut says so, and leads to the rest.
import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { formatNumber } from '../format.ts'

/** The first `step` items, and the button that shows more. */
export function useMore<T>(items: T[], step: number): [shown: T[], button: JSX.Element | null] {
  const [count, setCount] = useState(step)
  if (items.length <= count) return [items, null]
  return [
    items.slice(0, count),
    <p key="more" class="pager quiet">
      {formatNumber(count)} of {formatNumber(items.length)}
      <button type="button" class="small" onClick={() => setCount(count * 3)}>
        Show more
      </button>
    </p>,
  ]
}

interface PagerProps {
  /** Where this page starts, unless it is the first, and where the next does, if there is one. */
  start?: number
  next?: number
  hrefOf(start?: number): string
}

export function Pager({ start, next, hrefOf }: PagerProps): JSX.Element | null {
  if (start === undefined && next === undefined) return null
  return (
    <p class="pager">
      {start !== undefined && <a href={hrefOf()}>First page</a>}
      {next !== undefined && <a href={hrefOf(next)}>Next page</a>}
    </p>
  )
}
