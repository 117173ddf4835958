#!/usr/bin/env node
import { exitWhenOutputFails, fail } from './failure.ts'
import { program } from './program.ts'

// Compose files and CI settings pass a variable that nobody set as an empty one.
for (const [name, value] of Object.entries(process.env)) {
  if (name.startsWith('SLATEBOARD_') && value === '') delete process.env[name]
}
// Kubernetes sets this to tcp://ADDRESS:PORT in every pod, if a Service is named slateboard.
if (process.env.SLATEBOARD_PORT?.startsWith('tcp://')) delete process.env.SLATEBOARD_PORT

exitWhenOutputFails()
// A command is over when its action is. A connection that is still being tried must not keep the process alive.
await program.parseAsync().then(() => process.stdout.write('', () => process.exit()), fail)
