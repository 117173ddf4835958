import type { JSX } from 'preact'
import { connection } from './board/pulse.ts'
import { token } from './board/session.ts'

export function TokenForm(): JSX.Element {
  function submit(event: Event): void {
    event.preventDefault()
    token.value = String(new FormData(event.target as HTMLFormElement).get('token')).trim()
  }
  return (
    <main>
      <form class="welcome" onSubmit={submit}>
        <h1>This board needs a token</h1>
        <p class="quiet">It is kept for this tab only, and is never part of a link that you share.</p>
        <label>
          Token
          <input name="token" type="password" required pattern="\s*[!-~]+\s*" autocomplete="off" ref={focusOnce} />
        </label>
        {connection.value.detail && (
          <p class="notice bad" role="alert">
            {connection.value.detail}
          </p>
        )}
        <button type="submit" class="primary">
          Open the board
        </button>
      </form>
    </main>
  )
}

function focusOnce(element: HTMLElement | null): void {
  element?.focus()
}
