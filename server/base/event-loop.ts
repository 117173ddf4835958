/** A write takes several turns of the event loop, and may wait this long in each. */
const sliceMs = 2

let lastYield = 0

/** Lets other requests run now and then. A backend that answers from memory would otherwise never yield to them. */
export function yieldToEventLoop(): Promise<void> | undefined {
  if (performance.now() - lastYield < sliceMs) return undefined
  return new Promise<void>((resolve) =>
    setImmediate(() => {
      lastYield = performance.now()
      resolve()
    }),
  )
}
