// The public exports of `slateboard`.
export { attributes, type RunOptions, runUntilComplete } from './lifecycle/run.ts'
export * from './portable.ts'
export { startRunner } from './runner/index.ts'
export type { Runner, RunnerOptions } from './runner/types.ts'
