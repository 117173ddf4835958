// What the first message of a plan's run says about the plan.
import { hasCode } from '../../proto/errors.ts'
import { planTag } from '../../proto/runs.ts'
import { agent } from './session.ts'

export interface PlanNote {
  path?: string
  outputs: string[]
  /** The tags that the plan expects on the answers of each manual step. */
  gives: Map<string, string[]>
}

/** Anyone may have written the message, so whatever has another shape is left out. */
export async function planOf(run: number): Promise<PlanNote> {
  const first = await agent()
    .read(run)
    .catch((error: unknown) => (hasCode(error, 'trimmed') ? undefined : Promise.reject(error)))
  const data = first?.tags.includes(planTag) ? await first.json().catch(() => undefined) : undefined
  const { plan, outputs, gives }: Record<string, unknown> = Object(data)
  return {
    path: typeof plan === 'string' ? plan : undefined,
    outputs: textsIn(outputs),
    gives: new Map(Object.entries(Object(gives)).map(([step, tags]) => [step, textsIn(tags)])),
  }
}

function textsIn(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((one) => typeof one === 'string') : []
}
