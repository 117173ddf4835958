import { getHeapStatistics } from 'node:v8'
import { type Capacity, defaultCapacity } from '../../proto/limits.ts'
import type { Cursor } from '../query/cursor.ts'
import { Quota } from './quota.ts'

/** What one server's clients have under way, and what they have been refused. */
export class Load {
  /** All that is held in memory for clients: bodies, writes, and answers that have not been read. */
  readonly heldBytes = new Quota(
    Math.floor(getHeapStatistics().heap_size_limit / 4),
    'bytes that are held for clients',
    "Node's --max-old-space-size",
  )
  readonly bodyBytes: Quota
  readonly writeBytes: Quota
  readonly subscribers: Quota
  readonly waiting: Quota
  readonly uploads: Quota
  readonly cursors = new Set<Cursor>()
  readonly refusedRequests = new Tally()
  readonly refusedWrites = new Tally()

  constructor(options: Partial<Capacity>) {
    const most = (name: keyof Capacity): number => options[name] ?? defaultCapacity[name]
    this.bodyBytes = new Quota(
      most('maxPendingBytes'),
      'bytes of bodies that are arriving',
      '--max-pending-bytes',
      this.heldBytes,
    )
    this.writeBytes = new Quota(
      most('maxPendingBytes'),
      'bytes of writes that are waiting',
      '--max-pending-bytes',
      this.heldBytes,
    )
    this.subscribers = new Quota(most('maxSubscribers'), 'subscribers', '--max-subscribers')
    this.waiting = new Quota(most('maxWaiting'), 'requests that wait', '--max-waiting')
    this.uploads = new Quota(most('maxUploads'), 'uploads at once', '--max-uploads')
  }
}

/** Counts by error code, of which there are only so many. */
export class Tally extends Map<string, number> {
  count({ code }: { code: string }): void {
    this.set(code, (this.get(code) ?? 0) + 1)
  }
}
