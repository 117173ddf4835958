// The Python that scripts/python.sh has installed, which has the SDK.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { condaFolder } from './conda.ts'

export const pythonPath = join(condaFolder('python=3.10'), 'python')

/** Under CI its tests always run, so that a missing Python fails them. */
export const hasPython = existsSync(pythonPath) || Boolean(process.env.CI)
