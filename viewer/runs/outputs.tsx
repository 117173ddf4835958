// A run's results, newest first: the posts with one of its plan's `outputs`, or without a plan the replies of its jobs.
import type { JSX } from 'preact'
import type { Message } from '../../agent-sdk/portable.ts'
import { formatSize } from '../../display/amounts.ts'
import { findPosts } from '../board/pages.ts'
import { planOf } from '../board/plan.ts'
import { summarise } from '../board/summary.ts'
import { useLoad } from '../board/use-load.ts'
import { Problem } from '../parts/labels.tsx'
import { Pager } from '../parts/more.tsx'
import { useSteady } from '../parts/steady.ts'
import { tagClass } from '../parts/tags.tsx'
import { DownloadButton, fileNameOf } from '../payload/download.tsx'
import { Thumbnail } from '../payload/thumbnail.tsx'
import { messageHref, type RunQuery, runHref } from '../place.ts'

const pageOutputs = 12

export function Outputs({ query }: { query: RunQuery }): JSX.Element {
  const { value: plan, error } = useLoad(() => planOf(query.id), [query.id])
  const chosen = query.tag ?? plan?.outputs[0]
  return (
    <section class="panel" aria-label="Outputs">
      <header>
        <h2>Outputs</h2>
        {plan?.outputs.map((tag) => (
          <a
            key={tag}
            class={tagClass(tag)}
            aria-current={tag === chosen}
            href={runHref({ ...query, tag, outputs: undefined })}
          >
            {tag}
          </a>
        ))}
        <span class="quiet">newest first</span>
      </header>
      <Problem error={error} />
      {plan && <Cards key={`${chosen} ${query.outputs}`} query={query} tag={chosen} />}
    </section>
  )
}

function Cards({ query, tag }: { query: RunQuery; tag?: string }): JSX.Element {
  const filter = { run: query.id, tags: tag === undefined ? [] : [tag] }
  const keeps = ({ job }: Message): boolean => tag !== undefined || job !== undefined
  const { value, error } = useLoad(
    (signal) => findPosts({ filter, keeps, from: query.outputs, order: 'desc', count: pageOutputs, signal }),
    [],
    1000,
  )
  const { rows, pointer } = useSteady(value?.posts, ({ index }) => index)
  return (
    <>
      <Problem error={error} />
      {value?.posts.length === 0 && (
        <p class="quiet">{value.next === undefined ? 'There are none.' : 'There are none among these posts.'}</p>
      )}
      <ul class="cards" {...pointer}>
        {rows.map(({ key, item }) => (
          <Card key={key} post={item} />
        ))}
      </ul>
      <Pager start={query.outputs} next={value?.next} hrefOf={(outputs) => runHref({ ...query, outputs })} />
    </>
  )
}

function Card({ post }: { post: Message }): JSX.Element {
  const { index, name, picture, preview, tags } = summarise(post)
  const { data, job } = post
  const excerpt = <span class="excerpt">{preview || data.type}</span>
  return (
    <li>
      <a class="node" href={messageHref(index)} title={name}>
        {picture ? <Thumbnail of={picture}>{excerpt}</Thumbnail> : excerpt}
        <span class="cut">{name ?? `#${index} ${tags.join(', ')}`}</span>
      </a>
      <span class="quiet cut">
        {data.exists && data.size !== undefined && formatSize(data.size)}
        {job?.cachedFrom !== undefined && ' · cached'}
      </span>
      <DownloadButton payload={data} name={fileNameOf(post)} />
    </li>
  )
}
