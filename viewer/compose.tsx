// The form that writes a post.
import { signal, useSignal } from '@preact/signals'
import type { JSX } from 'preact'
import { useRef } from 'preact/hooks'
import { messageOf } from '../proto/errors.ts'
import { mediaTypes } from '../proto/payload.ts'
import { agent } from './board/session.ts'
import { Dialog } from './parts/dialog.tsx'
import { go, messageHref } from './place.ts'

/** The form is open while this is set. */
export const draft = signal<{ replyingTo?: number } | undefined>(undefined)

export function Compose(): JSX.Element {
  const { replyingTo } = draft.value ?? {}
  const error = useSignal('')
  const isSending = useSignal(false)
  const hasFile = useSignal(false)
  // Sending again after a lost answer adds nothing. Any edit makes it another post.
  const key = useRef<string | undefined>(undefined)

  async function submit(event: Event): Promise<void> {
    event.preventDefault()
    if (isSending.value) return
    const fields = (event.target as HTMLFormElement).elements
    const field = (name: string): HTMLInputElement => fields.namedItem(name) as HTMLInputElement
    key.current ??= crypto.getRandomValues(new BigUint64Array(1))[0]!.toString(36)
    isSending.value = true
    try {
      const [data, type] = contentOf(field('file').files?.[0], field('text').value, field('json').checked)
      const [tags, source] = [tagsIn(field('tags').value), field('source').value]
      const index = await agent().post({ tags, source, replyingTo, data, type, key: key.current })
      draft.value = undefined
      go(messageHref(index))
    } catch (thrown) {
      error.value = messageOf(thrown)
    }
    isSending.value = false
  }

  return (
    <Dialog
      title={replyingTo === undefined ? 'New post' : `Reply to #${replyingTo}`}
      onClose={() => (draft.value = undefined)}
    >
      <form onSubmit={submit} onInput={() => (key.current = undefined)}>
        <label>
          Tags
          <input name="tags" placeholder={'image, sample:0, "one, with a comma"'} autocomplete="off" />
        </label>
        <label>
          Text
          <textarea name="text" rows={6} disabled={hasFile.value} />
        </label>
        <label class="check">
          <input name="json" type="checkbox" disabled={hasFile.value} /> Send as JSON
        </label>
        <label>
          Or a file
          <input
            name="file"
            type="file"
            onChange={(event) => (hasFile.value = Boolean(event.currentTarget.files?.length))}
          />
        </label>
        <label>
          Source
          <input name="source" defaultValue="viewer" autocomplete="off" />
        </label>
        {error.value && (
          <p class="notice bad" role="alert">
            {error.value}
          </p>
        )}
        <button type="submit" class="primary">
          {isSending.value ? 'Posting…' : 'Post'}
        </button>
      </form>
    </Dialog>
  )
}

function contentOf(file: File | undefined, text: string, isJson: boolean): [data: File | string, type: string] {
  if (file) return [file, /\.npy$/i.test(file.name) ? mediaTypes.npy : file.type || mediaTypes.bytes]
  // The board would keep damaged JSON as it is, and its readers would be the ones to fail.
  if (isJson) JSON.parse(text)
  return [text, isJson ? mediaTypes.json : mediaTypes.text]
}

/** Commas part tags, except inside double quotes. */
function tagsIn(text: string): string[] {
  return [...text.matchAll(/\s*"([^"]+)"\s*(?=,|$)|[^,]+/g)]
    .map(([whole, quoted]) => quoted ?? whole.trim())
    .filter(Boolean)
}
