import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { arch, availableParallelism, cpus, release, totalmem, type } from 'node:os'

export interface Machine {
  hardware: string
  versions: Record<string, string>
}

export function describeMachine(): Machine {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`
  return {
    hardware: `${availableParallelism()} cores of ${cpus()[0]?.model}, ${memory}, ${type()} ${release()} ${arch()}`,
    versions: {
      Slateboard: packageVersion('slateboard'),
      Node: process.versions.node,
      'redis-server': programVersion('redis-server'),
      ioredis: packageVersion('ioredis'),
      bullmq: packageVersion('bullmq'),
      'nats-server': programVersion('nats-server'),
      nats: packageVersion('nats'),
      fastify: packageVersion('fastify'),
      wrk: programVersion('wrk'),
    },
  }
}

function packageVersion(name: string): string {
  return createRequire(import.meta.url)(`${name}/package.json`).version
}

function programVersion(program: string): string {
  return /\d+\.\d+\.\d+/.exec(spawnSync(program, ['-v'], { encoding: 'utf8' }).stdout)?.[0] ?? 'unknown'
}
