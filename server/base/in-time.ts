/** What the work gives, or nothing if it fails or takes longer than this. */
export function inTime<T>(work: Promise<T>, ms: number): Promise<T | undefined> {
  return new Promise((resolve) => {
    const deadline = setTimeout(resolve, ms, undefined)
    void work.then(resolve, () => resolve(undefined)).finally(() => clearTimeout(deadline))
  })
}
