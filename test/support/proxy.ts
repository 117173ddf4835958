import { onTestFinished } from 'vitest'
import { startProxy } from '../../lab/proxy.ts'

/** A faulty proxy before the server at this URL, for one test. */
export async function startProxyTo(url) {
  const proxy = await startProxy(Number(new URL(url).port))
  onTestFinished(() => proxy.stop())
  return proxy
}
