import { setFlagsFromString } from 'node:v8'

/** Sets the flags of the garbage collector that a server gains by. An embedded board leaves them to its program. */
export function tuneV8(): void {
  // With thousands of open streams, V8 concludes that a request's objects live long, and allocates them in the old
  // generation. There they keep each write's garbage alive: beside 5,000 streams, scavenges take three times as long.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // Without this, these versions collect the whole heap for about every 8 MB payload that passes through.
  // V8 prints an error for a flag that it does not know, so no other version is given it.
  if (/^2[45]\./.test(process.versions.node)) setFlagsFromString('--external-memory-accounted-in-global-limit')
}
