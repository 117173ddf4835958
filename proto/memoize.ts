/** For work on names, most of which come again and again: the same function, with its recent results kept. */
export function memoize(work: (name: string) => string): (name: string) => string {
  const results = new Map<string, string>()
  return (name) => {
    let result = results.get(name)
    if (result === undefined) {
      result = work(name)
      if (results.size === 1000) results.clear()
      results.set(name, result)
    }
    return result
  }
}
