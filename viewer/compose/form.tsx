// The form that writes a post, a reply, or the answer to a job.
import type { JSX } from 'preact'
import { messageOf } from '../../proto/errors.ts'
import { splitFullName } from '../../proto/group-names.ts'
import { RemedyButton, remedyFor } from '../parts/action.tsx'
import { Dialog } from '../parts/dialog.tsx'
import { type Draft, discard, edit, hide, send } from './drafts.ts'

export function Compose({ draft }: { draft: Draft }): JSX.Element {
  const { tags, text, isJson, file, source } = draft.fields.value
  const [isSending, error] = [draft.isSending.value, draft.error.value]
  const typing = (name: 'tags' | 'text' | 'source') => (event: Event) =>
    edit(draft, { [name]: (event.target as HTMLInputElement).value })

  // It is no <form>, in which Enter in any field would post, and a post cannot be taken back.
  function onKeyDown({ key, ctrlKey, metaKey }: KeyboardEvent): void {
    if (key === 'Enter' && (ctrlKey || metaKey)) void send(draft)
  }

  return (
    <Dialog title={titleOf(draft)} onClose={() => hide(draft)}>
      <fieldset onKeyDown={onKeyDown}>
        <label>
          Tags
          <input
            value={tags}
            onInput={typing('tags')}
            readOnly={isSending}
            placeholder={'image, sample:0, "one, with a comma"'}
            autocomplete="off"
          />
        </label>
        <label>
          Text
          <textarea value={text} onInput={typing('text')} readOnly={isSending} rows={6} disabled={Boolean(file)} />
        </label>
        <label class="check">
          <input
            type="checkbox"
            checked={isJson}
            onChange={() => edit(draft, { isJson: !isJson })}
            disabled={isSending || Boolean(file)}
          />
          Send as JSON
        </label>
        {file ? (
          <p class="check">
            <span class="cut">{file.name}</span>
            <button type="button" class="small" disabled={isSending} onClick={() => edit(draft, { file: undefined })}>
              Remove the file
            </button>
          </p>
        ) : (
          <label>
            Or a file
            <input
              type="file"
              disabled={isSending}
              onChange={(event) => edit(draft, { file: event.currentTarget.files?.[0] })}
            />
          </label>
        )}
        <label>
          Source
          <input value={source} onInput={typing('source')} readOnly={isSending} autocomplete="off" />
        </label>
        <footer>
          <RemedyButton remedy={remedyFor(error)} />
          <button type="button" disabled={isSending} onClick={() => discard(draft)}>
            Discard
          </button>
          <button type="button" class="primary" onClick={() => send(draft)}>
            {isSending ? 'Posting…' : 'Post'}
          </button>
        </footer>
        {error !== undefined && (
          <p class="notice bad" role="alert">
            {messageOf(error)}
          </p>
        )}
      </fieldset>
    </Dialog>
  )
}

function titleOf({ parent, group, name }: Draft): string {
  if (group !== undefined) return `Answer ${name ?? `#${parent}`} for ${splitFullName(group).group}`
  return parent === undefined ? 'New post' : `Reply to #${parent}`
}
