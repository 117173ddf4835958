import type { JSX } from 'preact'
import { nameAbove, Provenance } from '../../inspect/provenance.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { clip } from '../format.ts'
import { FactList, Index, Problem, RunLink } from '../parts/labels.tsx'

const mostChars = 4000

/** For a job's reply. */
export function Making({ index }: { index: number }): JSX.Element {
  const { value, error } = useLoad(
    () => Promise.all([new Provenance(agent()).of(index), nameAbove(agent(), index)]),
    [index],
  )
  const [making, name] = value ?? []
  const { step, job, version, command, attributes, cachedFrom, cachedFromRun } = making ?? {}
  const facts = {
    Name: name,
    Step: job !== undefined && (
      <>
        {step}, on <Index of={job} />
      </>
    ),
    Version: version && <pre>{version}</pre>,
    Command: command && <pre>{clip(command, mostChars)}</pre>,
    Parameters: attributes && <pre>{clip(attributes, mostChars)}</pre>,
    Cached: cachedFrom !== undefined && (
      <>
        The work was done on <Index of={cachedFrom} /> {cachedFromRun !== undefined && <RunLink id={cachedFromRun} />}
      </>
    ),
  }
  return (
    <section class="panel" aria-label="How it was made">
      <header>
        <h2>How it was made</h2>
      </header>
      <Problem error={error} />
      <FactList facts={facts} />
    </section>
  )
}
