// What has been typed and not yet posted. A draft outlives its form, and goes only when it is posted or discarded.
import { type Signal, signal } from '@preact/signals'
import { typeOfName } from '../../display/media-types.ts'
import { invalid, messageOf } from '../../proto/errors.ts'
import { mediaTypes } from '../../proto/payload.ts'
import { extent } from '../board/follow.ts'
import { agent } from '../board/session.ts'
import { formatTags, tagsIn } from '../format.ts'
import { lastFailure } from '../parts/action.tsx'
import { go, messageHref } from '../place.ts'

/** A new post has none of these. A reply has a parent. An answer has a group too, and its parent is the job. */
export interface Target {
  parent?: number
  group?: string
  /** The name of the job's input, which the answer takes over. */
  name?: string
}

export interface Fields {
  tags: string
  text: string
  isJson: boolean
  file?: File
  source: string
}

export interface Draft extends Target {
  /** The board on which `parent` was seen. */
  board?: string
  fields: Signal<Fields>
  isSending: Signal<boolean>
  error: Signal<unknown>
  /** Sending again after a lost answer adds nothing. Any edit makes it another post, with another key. */
  key?: string
}

const drafts = new Set<Draft>()
export const shownDraft = signal<Draft | undefined>(undefined)

/** Goes back to the draft for this target, if there is one that is not on its way to the board. */
export function openDraft(target: Target, tags: string[] = []): void {
  const board = target.parent === undefined ? undefined : extent.value?.board
  const kept = [...drafts].find(
    (draft) =>
      draft.parent === target.parent && draft.group === target.group && draft.board === board && !draft.isSending.value,
  )
  const fields = signal({ tags: formatTags(tags), text: '', isJson: false, source: 'viewer' })
  shownDraft.value = kept ?? { ...target, board, fields, isSending: signal(false), error: signal(undefined) }
}

export function edit(draft: Draft, change: Partial<Fields>): void {
  drafts.add(draft)
  draft.key = undefined
  draft.fields.value = { ...draft.fields.value, ...change }
}

export function discard(draft: Draft): void {
  drafts.delete(draft)
  hide(draft)
}

export function hide(draft: Draft): void {
  if (shownDraft.value === draft) shownDraft.value = undefined
}

export async function send(draft: Draft): Promise<void> {
  if (draft.isSending.value) return
  draft.isSending.value = true
  draft.error.value = undefined
  try {
    const index = await write(draft)
    if (shownDraft.value === draft && draft.group === undefined) go(messageHref(index))
    discard(draft)
  } catch (error) {
    draft.error.value = error
    const remedy = { label: 'Open the draft', run: () => (shownDraft.value = draft) }
    if (shownDraft.value !== draft) lastFailure.value = { text: `Your post failed. ${messageOf(error)}`, remedy }
  }
  draft.isSending.value = false
}

async function write(draft: Draft): Promise<number> {
  const { parent, group, board } = draft
  if (board !== undefined && board !== extent.value?.board) {
    throw invalid(
      `Another board now answers at this address, and its #${parent} is another message. Nothing was posted.`,
    )
  }
  const fields = draft.fields.value
  const name = draft.name ?? fields.file?.name
  draft.key ??= crypto.getRandomValues(new BigUint64Array(1))[0]!.toString(36)
  const post = {
    ...contentOf(fields),
    tags: tagsIn(fields.tags),
    source: fields.source,
    metadata: name === undefined ? undefined : { name },
  }
  if (group === undefined) return agent().post({ ...post, replyingTo: parent, key: draft.key })
  return (await agent().groups.answer(group, parent!, post))[0]!
}

function contentOf({ file, text, isJson }: Fields): { data: File | string; type: string } {
  if (file) return { data: file, type: typeOfName(file.name) ?? (file.type || mediaTypes.bytes) }
  // The board would keep damaged JSON as it is, and its readers would be the ones to fail.
  if (isJson) JSON.parse(text)
  return { data: text, type: isJson ? mediaTypes.json : mediaTypes.text }
}
