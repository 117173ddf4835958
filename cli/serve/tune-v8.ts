import { setFlagsFromString } from 'node:v8'

/** Sets the flags of the garbage collector that a server gains by. An embedded board leaves them to its program. */
export function tuneV8(): void {
  // Thousands of open streams teach V8 that a request's objects live long. It would then make every write's in the old
  // generation, where they keep the write's garbage alive: beside 5,000 streams, scavenges took three times as long.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // Without this, these versions collect the whole heap for about every 8 MB payload that passes through.
  // V8 prints an error for a flag that it does not know, so no other version is given it.
  if (/^2[45]\./.test(process.versions.node)) setFlagsFromString('--external-memory-accounted-in-global-limit')
}
