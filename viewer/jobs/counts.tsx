import type { JSX } from 'preact'
import { verdictOf } from '../../display/verdict.ts'
import { type JobCounts, type JobState, jobStates, type PartCounts, type Progress } from '../../proto/work.ts'
import { formatNumber } from '../format.ts'

const parts: Partial<Record<JobState, keyof PartCounts>> = { failed: 'cancelled', expired: 'skipped', done: 'cached' }

/** The counts that are not zero. A cancelled job is not called failed, nor a skipped one expired. */
export function Counts({ of, hrefOf }: { of: JobCounts & PartCounts; hrefOf?(state: JobState): string }): JSX.Element {
  const shown = jobStates.flatMap((state) => {
    const part = parts[state]
    const inPart = (part && of[part]) || 0
    const both = [
      { state, word: state, count: of[state] - inPart },
      { state, word: part, count: inPart },
    ]
    return both.filter(({ count }) => count > 0)
  })
  return (
    <span class="counts">
      {shown.map(({ state, word, count }) => {
        const text = `${formatNumber(count)} ${word}`
        return (
          <span key={word} class={`state ${word}`}>
            {hrefOf && state !== 'done' ? <a href={hrefOf(state)}>{text}</a> : text}
          </span>
        )
      })}
      {shown.length === 0 && <span class="quiet">no jobs</span>}
    </span>
  )
}

export function Verdict({ of }: { of: Progress }): JSX.Element {
  const { text, tone } = verdictOf(of)
  return (
    <span class={`state verdict ${tone}`} title={text}>
      {text}
    </span>
  )
}

/** Each state's share of the jobs. */
export function ProgressBar({ of }: { of: JobCounts }): JSX.Element {
  return (
    <span class="bar" aria-hidden="true">
      {(['done', 'failed', 'expired', 'incomplete', 'held'] as const).map((state) => (
        <span key={state} class={state} style={{ flexGrow: of[state] }} />
      ))}
      <span style={{ flexGrow: of.waiting, background: 'none' }} />
    </span>
  )
}
