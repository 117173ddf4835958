import type { JSX } from 'preact'
import type { NamedJob } from '../../inspect/jobs.ts'
import { splitFullName } from '../../proto/group-names.ts'
import { planOf } from '../board/plan.ts'
import { openDraft } from '../compose/drafts.ts'

/** In a plan's run, the form starts with the tags that the step gives. */
export function AnswerButton({ group, job: { id, name } }: { group: string; job: NamedJob }): JSX.Element {
  async function open(): Promise<void> {
    const { run, group: step } = splitFullName(group)
    const plan = run === undefined ? undefined : await planOf(run).catch(() => undefined)
    openDraft({ parent: id, group, name }, plan?.gives.get(step))
  }
  return (
    <button type="button" class="small primary" onClick={open}>
      Answer
    </button>
  )
}
