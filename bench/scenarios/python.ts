// The Python SDK on a disk board, beside Celery on Redis with `appendfsync always`. Each has two worker processes with 32
// jobs in flight apiece, acknowledges a job after its result is stored, and has a driver in a third. 10,000 jobs are
// written first, and timed from the 2,000th result to the last. Then the driver asks for 500 results, one at a time.
// Celery is measured with its default pool of forked processes, and with two `solo` workers.
import { execFile, execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { condaFolder } from '../../lab/conda.ts'
import { neutralEnv } from '../../lab/daemon.ts'
import type { Lab } from '../lab.ts'
import type { Contender, Figures, Scenario } from '../scenario.ts'
import { startRedis } from '../systems/redis.ts'
import { startSlateboard } from '../systems/slateboard.ts'

const root = fileURLToPath(new URL('../../..', import.meta.url))
const peers = ['celery', 'celery-solo']

export const python: Scenario = {
  title: 'Python workers, synced to disk',
  contenders: {
    slateboard: contender('slateboard', async (lab) => ({
      SLATEBOARD_URL: (await startSlateboard(lab, `disk:${lab.folder()}`)).url,
    })),
    celery: celery('prefork'),
    'celery-solo': celery('solo'),
  },
  targets: peers.flatMap((over) => [
    { figure: 'jobs/s', of: 'slateboard', over, atLeast: 3 },
    { figure: 'one job, p50, ms', of: 'slateboard', over, atMost: 1 },
  ]),
}

function celery(pool: string): Contender {
  return contender('celery', async (lab) => {
    const { url } = await startRedis(lab, ['--appendonly', 'yes', '--appendfsync', 'always'])
    return { CELERY_URL: url, CELERY_POOL: pool, C_FORCE_ROOT: '1' }
  })
}

function contender(name: string, startServer: (lab: Lab) => Promise<Record<string, string>>): Contender {
  return async () => {
    execFileSync('bash', [join(root, 'scripts/install-conda.sh'), 'python=3.13+httpx+celery+redis-py+hiredis'], {
      stdio: 'inherit',
    })
    return async (lab): Promise<Figures> => {
      const env = { ...neutralEnv(), ...(await startServer(lab)), PYTHONPATH: join(root, 'python/src') }
      const args = [join(root, 'bench/python/driver.py'), name, `${lab.scaled(10_000)}`, `${lab.scaled(500)}`]
      const { stdout } = await promisify(execFile)(join(condaFolder('python=3.13'), 'python'), args, {
        env,
        timeout: 300_000,
      })
      return JSON.parse(stdout)
    }
  }
}
