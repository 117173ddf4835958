// A button that changes the board, and the notice that says when it did not.
import { signal, useSignal } from '@preact/signals'
import type { JSX } from 'preact'
import { hasCode, messageOf } from '../../proto/errors.ts'
import { connection } from '../board/follow.ts'
import { asksForToken } from '../token-form.tsx'
import { Dialog } from './dialog.tsx'

export interface ActionFailure {
  text: string
  remedy?: Remedy
}

interface Remedy {
  label: string
  run(): void
}

/** The latest failure of something that the user did. It outlasts the button, which may be gone by then. */
export const lastFailure = signal<ActionFailure | undefined>(undefined)

export function remedyFor(error: unknown): Remedy | undefined {
  return hasCode(error, 'forbidden')
    ? { label: 'Use another token', run: () => (asksForToken.value = true) }
    : undefined
}

interface Props {
  label: string
  run(): Promise<unknown>
  /** What cannot be undone asks this first. */
  question?: string
}

export function Action({ label, run, question }: Props): JSX.Element {
  const state = useSignal<'ready' | 'asking' | 'sending'>('ready')

  async function send(): Promise<void> {
    if (connection.value.state !== 'connected') {
      lastFailure.value = { text: `"${label}" was not sent, as the board cannot be reached.` }
    } else {
      state.value = 'sending'
      lastFailure.value = undefined
      await run().catch((error: unknown) => {
        lastFailure.value = { text: `"${label}" failed. ${messageOf(error)}`, remedy: remedyFor(error) }
      })
    }
    state.value = 'ready'
  }
  function press(): void {
    if (state.value === 'sending') return
    if (question) state.value = 'asking'
    else void send()
  }
  function close(): void {
    if (state.value === 'asking') state.value = 'ready'
  }

  return (
    <>
      <button type="button" class="small" aria-disabled={state.value === 'sending'} onClick={press}>
        {label}
      </button>
      {state.value === 'asking' && (
        <Dialog title={`${label}?`} onClose={close}>
          <p>{question} This cannot be undone.</p>
          <footer>
            <button type="button" onClick={close}>
              Go back
            </button>
            <button type="button" class="primary" onClick={send}>
              {label}
            </button>
          </footer>
        </Dialog>
      )}
    </>
  )
}

export function RemedyButton({ remedy }: { remedy?: Remedy }): JSX.Element | null {
  function apply(): void {
    lastFailure.value = undefined
    remedy!.run()
  }
  return remedy ? (
    <button type="button" onClick={apply}>
      {remedy.label}
    </button>
  ) : null
}
