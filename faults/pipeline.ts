// The work that any release can do: task → items → double and square (a fork) → pair (a join) → total (a gather).
// Each message has its step as its first tag, and a number as its data.
import { type TransportName, transports } from './settings.ts'

export const itemsInTask = 20

/** A group that only one worker is in, which shows whether that worker is back. */
export const echoGroup = (transport: TransportName): string => `echo-${transport}`
export const callTag = (transport: TransportName): string => `call-${transport}`

const itemsOf = (task: number): number[] => Array.from({ length: itemsInTask }, (_, i) => task + i)

/** By a message's first tag: the groups in which it is a job, and the values that each must reply with. */
export const jobsByTag: Record<string, Record<string, (value: number) => number[]>> = {
  task: { split: itemsOf, total: (task) => [itemsOf(task).reduce((sum, item) => sum + 2 * item + item ** 2, 0)] },
  item: { double: (item) => [2 * item], square: (item) => [item ** 2], pair: (item) => [2 * item + item ** 2] },
  piece: { negate: (piece) => [-piece] },
  ...Object.fromEntries(transports.map((name) => [callTag(name), { [echoGroup(name)]: (value: number) => [value] }])),
}

export const taskGroups = Object.keys({ ...jobsByTag.task, ...jobsByTag.item })
