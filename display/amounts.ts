const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

export function formatCount(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), units.length - 1)
  return `${power === 0 ? bytes : (bytes / 1024 ** power).toFixed(1)} ${units[power]}`
}

/** Such as "45 s" or "3 h", rounded down. */
export function formatDuration(ms: number): string {
  const sizes = { d: 86_400_000, h: 3_600_000, min: 60_000 }
  const [unit, size] = Object.entries(sizes).find(([, one]) => ms >= 2 * one) ?? ['s', 1000]
  return `${Math.floor(ms / size)} ${unit}`
}

/** What an export or an import has moved. */
export interface Tally {
  messages: number
  objects: number
  bytes: number
}

export function formatTally({ messages, objects, bytes }: Tally): string {
  return `${formatCount(messages, 'message')} and ${formatCount(objects, 'object')}, ${formatSize(bytes)}`
}
