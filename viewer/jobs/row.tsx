// One job: what it is about, why it is in its state, and what can be done with it.
import type { JSX } from 'preact'
import { describeJob } from '../../display/jobs.ts'
import type { NamedJob } from '../../inspect/jobs.ts'
import { splitFullName } from '../../proto/group-names.ts'
import { failureCodes } from '../../proto/work-events.ts'
import { now } from '../board/follow.ts'
import { agent } from '../board/session.ts'
import { summarise } from '../board/summary.ts'
import { useLoad } from '../board/use-load.ts'
import { Action } from '../parts/action.tsx'
import { Index } from '../parts/labels.tsx'
import { Thumbnail } from '../payload/thumbnail.tsx'
import { messageHref } from '../place.ts'
import { AnswerButton } from './answer.tsx'

interface Props {
  group: string
  job: NamedJob
  /** When the board was asked about it. */
  readAt: number
  isGone: boolean
  isOver?: boolean
}

const reportsShown = 30
const inputsShown = 4

export function JobRow({ group, job, readAt, isGone, isOver }: Props): JSX.Element {
  const { id, name, error, state, lastReport, waitsFor } = job
  const word = error?.code === failureCodes.cancelled ? 'cancelled' : state
  const sentence = sentenceOf(job, readAt)
  const cancelling = `This cancels the jobs of every group on #${id}, and all the work below it.`
  return (
    <li class={isGone ? 'stale' : ''} inert={isGone}>
      <span class={`state ${word}`}>{word}</span>
      <span class="job-name">
        {name && (
          <a class="cut" href={messageHref(id)} title={name}>
            {name}
          </a>
        )}
        <span class="cut" title={group}>
          {splitFullName(group).group}
        </span>
        <Index of={id} />
      </span>
      <span class={sentence.includes('\n') ? 'detail long' : 'detail'}>{sentence}</span>
      <span class="actions">
        {word === 'failed' && !isOver && (
          <>
            <Action label="Retry" run={() => agent().groups.retry(group, [id])} />
            <Action
              label="Dismiss"
              question={`The board forgets that job #${id} failed, and it can no longer be retried.`}
              run={() => agent().groups.dismiss(group, [id])}
            />
          </>
        )}
        {waitsFor === 'person' && <AnswerButton group={group} job={job} />}
        {(state === 'waiting' || state === 'held') && (
          <Action label="Cancel job" question={cancelling} run={() => cancelFromViewer(id)} />
        )}
      </span>
      {state === 'held' && lastReport !== undefined && <Reports last={lastReport} />}
      {waitsFor === 'person' && <Inputs indexes={job.inputs} />}
    </li>
  )
}

export function cancelFromViewer(index: number): Promise<unknown> {
  return agent().cancel(index, { reason: 'It was cancelled in the viewer.' })
}

/** Its times go on running between two answers of the board. */
function sentenceOf(job: NamedJob, readAt: number): string {
  const { heldMs, dueInMs } = job
  const passedMs = heldMs === undefined && !dueInMs ? 0 : Math.max(0, now.value - readAt)
  const text = describeJob({
    ...job,
    heldMs: heldMs === undefined ? undefined : heldMs + passedMs,
    dueInMs: dueInMs && Math.max(0, dueInMs - passedMs),
  })
  // An error's own text keeps its first letter.
  return job.state === 'failed' ? text : text.replace(/^./, (letter) => letter.toUpperCase())
}

/** The newest reports of the attempt that wrote `last`. */
function Reports({ last }: { last: number }): JSX.Element {
  const { value } = useLoad(async () => {
    const { source, replyingTo, report } = await agent().read(last)
    const filter = { source, replyingTo: replyingTo[0], kinds: ['post'] as const }
    const posts = await agent().slice(undefined, last + 1, { filter, order: 'desc', limit: reportsShown + 1 })
    const own = posts.filter((post) => JSON.stringify(post.report) === JSON.stringify(report))
    return { shown: own.slice(0, reportsShown).reverse().map(summarise), isCut: posts.length > reportsShown }
  }, [last])
  return (
    <p class="reports">
      <span>
        {value?.isCut && '… '}
        {value?.shown.map(({ index, preview, aside, tags }) => (
          <a key={index} href={messageHref(index)} tabIndex={index === last ? undefined : -1}>
            {preview || aside || tags.join(' ')}{' '}
          </a>
        ))}
      </span>
    </p>
  )
}

/** What a person is asked about. */
function Inputs({ indexes }: { indexes: number[] }): JSX.Element {
  const read = (index: number): Promise<ReturnType<typeof summarise>> => agent().read(index).then(summarise)
  const { value } = useLoad(() => Promise.all(indexes.slice(0, inputsShown).map(read)), [indexes[0]])
  return (
    <p class="asked">
      {value?.map(({ index, picture, preview, aside }) => (
        <a key={index} href={messageHref(index)}>
          {picture ? <Thumbnail of={picture}>{aside}</Thumbnail> : preview || aside || `#${index}`}
        </a>
      ))}
      {indexes.length > inputsShown && <span class="quiet">and {indexes.length - inputsShown} more inputs</span>}
    </p>
  )
}
