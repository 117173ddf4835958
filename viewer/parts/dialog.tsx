import type { ComponentChildren, JSX } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'

export function Dialog(props: { title: string; onClose(): void; children: ComponentChildren }): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null)
  useLayoutEffect(() => {
    const opener = document.activeElement as HTMLElement | null
    dialog.current!.showModal()
    // A browser gives the focus back when a dialog is closed, but not when it is taken out of the page.
    return () => queueMicrotask(() => opener?.focus({ preventScroll: true }))
  }, [])
  // The button comes last, so that the first field gets the focus.
  return (
    <dialog ref={dialog} aria-label={props.title} onClose={props.onClose}>
      <h2>{props.title}</h2>
      {props.children}
      <button type="button" class="close" aria-label="Close" onClick={() => dialog.current!.close()}>
        ×
      </button>
    </dialog>
  )
}
