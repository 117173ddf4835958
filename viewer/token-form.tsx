import { signal } from '@preact/signals'
import type { JSX } from 'preact'
import { connection } from './board/follow.ts'
import { token } from './board/session.ts'
import { Dialog } from './parts/dialog.tsx'

/** The user wants to give another token, though the board has not asked for one. */
export const asksForToken = signal(false)

export function Locked(): JSX.Element {
  return (
    <main>
      <div class="welcome">
        <h1>This board needs a token</h1>
        <TokenForm refusal={connection.value.detail} />
      </div>
    </main>
  )
}

export function TokenDialog(): JSX.Element {
  return (
    <Dialog title="Use another token" onClose={() => (asksForToken.value = false)}>
      <TokenForm />
    </Dialog>
  )
}

function TokenForm({ refusal }: { refusal?: string }): JSX.Element {
  function submit(event: Event): void {
    event.preventDefault()
    token.value = String(new FormData(event.target as HTMLFormElement).get('token')).trim()
    asksForToken.value = false
  }
  return (
    <form class="stack" onSubmit={submit}>
      <p class="quiet">It is kept for this tab only, and is never part of a link that you share.</p>
      <label>
        Token
        <input name="token" type="password" required pattern="\s*[!-~]+\s*" autocomplete="off" ref={focusOnce} />
      </label>
      {refusal && (
        <p class="notice bad" role="alert">
          {refusal}
        </p>
      )}
      <button type="submit" class="primary">
        Open the board
      </button>
    </form>
  )
}

function focusOnce(element: HTMLElement | null): void {
  element?.focus()
}
