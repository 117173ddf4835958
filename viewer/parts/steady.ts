import { useRef, useState } from 'preact/hooks'

export interface Steady<T> {
  /** One that is gone stays, as it last was, until the pointer leaves. */
  rows: { item: T; key: string | number; isGone: boolean }[]
  /** For the element that holds the rows. */
  pointer: { onPointerEnter(): void; onPointerLeave(): void }
}

/** Keeps a live list from moving under the pointer. While that is inside, rows keep their places and new ones go last. */
export function useSteady<T>(items: T[] | undefined, keyOf: (item: T) => string | number): Steady<T> {
  const [isHeld, setHeld] = useState(false)
  const shown = useRef(new Map<string | number, T>())
  const current = new Map(items?.map((item) => [keyOf(item), item]))
  const room = Math.max(shown.current.size, current.size)
  shown.current = isHeld ? new Map([...new Map([...shown.current, ...current])].slice(0, room)) : current
  return {
    rows: [...shown.current].map(([key, item]) => ({ item, key, isGone: !current.has(key) })),
    pointer: { onPointerEnter: () => setHeld(true), onPointerLeave: () => setHeld(false) },
  }
}
