// The flags of V8 that the commands gain by. A program that uses the SDK or embeds a board chooses its own.
// V8 prints an error for a flag that it does not know, so some are given only to the versions that were tried.
import { setFlagsFromString } from 'node:v8'

const nodeMajor = Number.parseInt(process.versions.node, 10)

export function tuneForClient(): void {
  // The HTTP client's parser is WebAssembly. V8 begins to optimise it at the first answer, which takes 200 ms of a core
  // and 40 MB, and an exit waits for that.
  if (nodeMajor <= 25) setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up')
}

export function tuneForServer(): void {
  // Thousands of open streams teach V8 that a request's objects live long. It would then make every write's in the old
  // generation, where they keep the write's garbage alive: beside 5,000 streams, scavenges took three times as long.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // Without this, these versions collect the whole heap for about every 8 MB payload that passes through.
  if (nodeMajor === 24 || nodeMajor === 25) setFlagsFromString('--external-memory-accounted-in-global-limit')
}
