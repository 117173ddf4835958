const numbers = new Intl.NumberFormat('en', { maximumFractionDigits: 1 })
const spans = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const

export function formatNumber(value: number): string {
  return numbers.format(value)
}

export function formatDuration(ms: number): string {
  const [unit, length] = spans.find(([, least]) => ms >= least) ?? ['ms', 1]
  return `${formatNumber(Math.max(0, ms) / length)} ${unit}`
}

export function formatAge(ms: number): string {
  const span = spans.find(([, least]) => ms >= least)
  return span ? `${Math.floor(ms / span[1])} ${span[0]}` : 'now'
}

/** The start of a text. It is a copy, as a mere slice would keep the whole of a long text in memory. */
export function clip(text: string, most: number): string {
  return text.length > most ? [...text.slice(0, most), '…'].join('') : text
}

/** Commas part tags, except inside double quotes. */
export function tagsIn(text: string): string[] {
  return [...text.matchAll(/\s*"([^"]+)"\s*(?=,|$)|[^,]+/g)]
    .map(([whole, quoted]) => quoted ?? whole.trim())
    .filter(Boolean)
}

/** As `tagsIn` reads them. */
export function formatTags(tags: readonly string[]): string {
  return tags.map((tag) => (tag.includes(',') || tag !== tag.trim() ? `"${tag}"` : tag)).join(', ')
}
