import type { PipelineSystem } from './system.ts'

export type SystemName = 'slateboard' | 'bullmq'

/** A library is loaded only in the processes that use it. */
export async function loadSystem(name: SystemName): Promise<PipelineSystem> {
  return name === 'bullmq' ? (await import('./bullmq.ts')).bullmq : (await import('./slateboard.ts')).slateboard
}
