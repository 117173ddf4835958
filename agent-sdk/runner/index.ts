import type { Runner, RunnerOptions } from './types.ts'

/** Resolves once the runner has said hello. Its code is loaded only now, since most agents start no others. */
export async function startRunner(options: RunnerOptions = {}): Promise<Runner> {
  return (await import('./runner.ts')).openRunner(options)
}
