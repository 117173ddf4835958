import { giveUpMs } from './settings.ts'

/** Agents wait through any outage, so without this a run that never recovers would never end. */
export async function inTime<T>(what: string, wait: Promise<T>, isHopeless = (): boolean => false): Promise<T> {
  const giveUpAt = performance.now() + giveUpMs
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<never>((_, reject) => {
    timer = setInterval(() => {
      if (isHopeless()) reject(new Error(`The run was broken off during ${what}.`))
      if (performance.now() > giveUpAt) reject(new Error(`Waited ${giveUpMs / 1000} s in vain for ${what}.`))
    }, 100)
  })
  return Promise.race([wait, late]).finally(() => clearInterval(timer))
}
