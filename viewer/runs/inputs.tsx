// What was posted into a run from outside, each with the state of the work below it.
import type { JSX } from 'preact'
import type { Message, Progress, RunInfo } from '../../agent-sdk/portable.ts'
import { hasJobs } from '../../display/jobs.ts'
import { type Found, findPosts } from '../board/pages.ts'
import { agent } from '../board/session.ts'
import { type Summary, summarise } from '../board/summary.ts'
import { useLoad } from '../board/use-load.ts'
import { Verdict } from '../jobs/counts.tsx'
import { Problem } from '../parts/labels.tsx'
import { Pager } from '../parts/more.tsx'
import { messageHref, type RunQuery, runHref } from '../place.ts'

const pageInputs = 25

export function Inputs({ run, query }: { run: RunInfo; query: RunQuery }): JSX.Element {
  const { value, error } = useLoad((signal) => loadInputs(run, query.inputs, signal), [run.id, query.inputs], 1000)
  return (
    <section class="panel" aria-label="Inputs">
      <header>
        <h2>Inputs</h2>
      </header>
      <Problem error={error} />
      {value?.inputs.length === 0 && (
        <p class="quiet">{query.inputs ? 'There are no more here.' : 'None is on the board.'}</p>
      )}
      <ul class="run-inputs">
        {value?.inputs.map(({ index, name, preview, tags, progress }) => (
          <li key={index}>
            <a class="cut" href={messageHref(index)} title={name}>
              {name ?? `#${index} ${preview || tags.join(', ')}`}
            </a>
            {hasJobs(progress) ? <Verdict of={progress} /> : <span class="state quiet">No job of its own</span>}
          </li>
        ))}
      </ul>
      <Pager start={query.inputs} next={value?.next} hrefOf={(inputs) => runHref({ ...query, inputs })} />
    </section>
  )
}

async function loadInputs(
  { id, source }: RunInfo,
  start: number | undefined,
  signal: AbortSignal,
): Promise<{ inputs: (Summary & { progress: Progress })[]; next?: number }> {
  const find = (filter: { source?: string }, from = id + 1): Promise<Found> =>
    findPosts({ filter: { run: id, ...filter }, keeps: isInput, from, order: 'asc', count: pageInputs, signal })
  // Whoever began a run has usually posted its inputs. Asking for those alone spares reading through all the results.
  const firstPage = await find({ source })
  const filter = firstPage.posts.length > 0 ? { source } : {}
  const { posts, next } = start === undefined && firstPage.posts.length > 0 ? firstPage : await find(filter, start)
  const isBatch = ({ index, data, metadata }: Message): boolean =>
    !data.exists && !metadata.exists && posts.some(({ replyingTo }) => replyingTo.includes(index))
  const inputs = posts
    .filter((post) => !isBatch(post))
    .map(async (post) => ({ ...summarise(post), progress: await agent().progress(post) }))
  return { inputs: await Promise.all(inputs), next }
}

function isInput({ job, report, tags }: Message): boolean {
  return !job && !report && !tags.some((tag) => /^run(ner)?:/.test(tag))
}
