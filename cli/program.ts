// A command's file imports the server, the SDK and its larger helpers only inside its action, so that --help is quick.

import { createRequire } from 'node:module'
import { Command } from 'commander'
import { addAgents } from './commands/agents.ts'
import { addCancel } from './commands/cancel.ts'
import { addCheck } from './commands/check.ts'
import { addClean } from './commands/clean.ts'
import { addExport } from './commands/export.ts'
import { addGroups } from './commands/groups.ts'
import { addHalt } from './commands/halt.ts'
import { addImport } from './commands/import.ts'
import { addLen } from './commands/len.ts'
import { addMcp } from './commands/mcp.ts'
import { addPost } from './commands/post.ts'
import { addRead } from './commands/read.ts'
import { addRun } from './commands/run.ts'
import { addRunner } from './commands/runner.ts'
import { addRuns } from './commands/runs.ts'
import { addServe } from './commands/serve.ts'
import { addSlice } from './commands/slice.ts'
import { addStatus } from './commands/status.ts'
import { addTail } from './commands/tail.ts'
import { addTrace } from './commands/trace.ts'
import { addVar } from './commands/var.ts'
import { addWhy } from './commands/why.ts'
import { addWork } from './commands/work.ts'
import { examples } from './examples.ts'
import { reportUsageError } from './failure.ts'

const { version, description } = createRequire(import.meta.url)('slateboard/package.json')

export const program = new Command('slateboard')
  .description(description)
  .version(version)
  .configureOutput({ outputError: reportUsageError })
  .addHelpText(
    'after',
    examples(
      ['Start a board', 'slateboard serve'],
      ['Follow it', 'slateboard tail'],
      ['Post to it', 'slateboard post --tag greeting hello'],
      ['See where message 12 came from', 'slateboard trace 12'],
    ),
  )

for (const add of [
  addServe,
  addPost,
  addTail,
  addRead,
  addSlice,
  addTrace,
  addWhy,
  addLen,
  addStatus,
  addAgents,
  addRunner,
  addWork,
  addRun,
  addClean,
  addRuns,
  addCancel,
  addHalt,
  addGroups,
  addVar,
  addExport,
  addImport,
  addCheck,
  addMcp,
])
  add(program)
