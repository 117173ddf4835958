// Single-key shortcuts, and their list.
import type { JSX } from 'preact'
import { useLayoutEffect } from 'preact/hooks'
import { Dialog } from './parts/dialog.tsx'

export function useKeys(actions: Record<string, () => void>): void {
  useLayoutEffect(() => {
    function onKey(event: KeyboardEvent): void {
      if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector('dialog[open]')) return
      const field = (event.target as Element).closest<HTMLElement>('input:not([type=checkbox]), textarea')
      if (field && event.key === 'Escape') field.blur()
      if (field || !Object.hasOwn(actions, event.key)) return
      event.preventDefault()
      actions[event.key]!()
    }
    addEventListener('keydown', onKey)
    return () => removeEventListener('keydown', onKey)
  })
}

const shortcuts = [
  ['1 2 3 4', 'Timeline, pipeline, runs, inbox'],
  ['n', 'New post'],
  ['Ctrl+Enter', 'Post what is in the form'],
  ['j k', 'Older row, newer row'],
  ['PgDn PgUp', 'Older page, newer page'],
  ['End Home', 'Oldest row, newest row'],
  ['Enter', 'Open the row'],
  ['p', 'Pause or resume'],
  ['/', 'Filter by tag'],
  ['g', 'Go to an index'],
  ['h l', "A message's first parent, first reply"],
  ['Esc', 'From a message to its place in the timeline'],
] as const

export function KeyHelp({ onClose }: { onClose(): void }): JSX.Element {
  return (
    <Dialog title="Keyboard" onClose={onClose}>
      <dl class="facts">
        {shortcuts.map(([keys, meaning]) => (
          <>
            <dt>
              {keys.split(' ').map((key) => (
                <kbd key={key}>{key}</kbd>
              ))}
            </dt>
            <dd>{meaning}</dd>
          </>
        ))}
      </dl>
    </Dialog>
  )
}
