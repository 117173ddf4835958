// Parsers for the values of flags and arguments.
import { InvalidArgumentError } from 'commander'
import { GiB, KiB, MiB } from '../proto/limits.ts'

const bytesIn = { '': 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, tb: 1e12, kib: KiB, mib: MiB, gib: GiB, tib: 1024 * GiB }
const msIn = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
    const range = most === Number.MAX_SAFE_INTEGER ? `from ${least}` : `from ${least} to ${most}`
    throw new InvalidArgumentError(`Give a whole number ${range}.`)
  }
}

/** A message's place, where a negative one counts from the end. */
export function position(text: string): number {
  if (/^-?\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text)
  throw new InvalidArgumentError('Give an index, such as 7, or -1 for the newest message.')
}

export function integer(text: string): number {
  if (/^[-+]?\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text)
  throw new InvalidArgumentError('Give an integer, such as 5 or -1.')
}

/** For a flag that may be given several times. */
export function repeated<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, parse(text)]
}

/** For a flag that may be given several times, or once with commas, as its variable must be. */
export function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/[\s,]+/).filter(Boolean)]
}

/** In bytes. */
export function size(text: string): number {
  return amount(text, bytesIn, 'Give a size above 0, such as 4096, 8MiB or 2GB.')
}

/** In milliseconds. */
export function duration(text: string): number {
  return amount(text, msIn, 'Give a time above 0 with its unit (ms, s, m, h or d), such as 90s or 7d.')
}

export function nonEmpty(text: string): string {
  if (text.trim() === '') throw new InvalidArgumentError('It cannot be empty.')
  return text
}

function amount(text: string, units: Record<string, number>, advice: string): number {
  const [, number, unit = ''] = /^(\d+(?:\.\d+)?) ?([a-z]*)$/.exec(text.toLowerCase()) ?? []
  const value = Math.round(Number(number) * (units[unit] ?? Number.NaN))
  if (!Number.isSafeInteger(value) || value < 1) throw new InvalidArgumentError(advice)
  return value
}
