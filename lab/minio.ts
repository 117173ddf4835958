import { randomUUID } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { AwsClient } from 'aws4fetch'
import { condaProgram } from './conda.ts'
import { type Daemon, startDaemon } from './daemon.ts'
import { onFreePort } from './ports.ts'

export const minio = condaProgram('minio-server', 'minio')

const [user, password] = ['tester', 'hunter2-hunter2']
const env = { MINIO_ROOT_USER: user, MINIO_ROOT_PASSWORD: password, MINIO_BROWSER: 'off', MINIO_UPDATE: 'off' }

export interface Minio {
  port: number
  /** Sends a signed request about the bucket, and gives the answer's text. */
  call(path: string, init?: RequestInit): Promise<string>
  /** The URL of a store that nobody has used. */
  newUrl(prefix?: string): string
  kill(): Promise<void>
  restart(): Promise<void>
  stop(): Promise<void>
}

/** Starts a MinIO with the bucket `boards`. Its URLs carry their own endpoint and credentials. */
export async function startMinio(): Promise<Minio> {
  const folder = await mkdtemp(join(tmpdir(), 'slateboard-minio-'))
  let daemon: Daemon
  async function launch(port: number): Promise<void> {
    const args = ['server', join(folder, 'data'), `--address=127.0.0.1:${port}`, `--certs-dir=${join(folder, 'certs')}`]
    daemon = await startDaemon(minio.path(), args, /API: http/, { env })
  }
  const port = await onFreePort(launch)
  const endpoint = `http://127.0.0.1:${port}`
  const client = new AwsClient({ accessKeyId: user, secretAccessKey: password, service: 's3', region: 'us-east-1' })

  async function call(path: string, init?: RequestInit): Promise<string> {
    const response = await client.fetch(`${endpoint}/boards${path}`, init)
    const text = await response.text()
    if (!response.ok) throw new Error(text)
    return text
  }

  await call('', { method: 'PUT' })
  return {
    port,
    call,
    newUrl: (prefix = randomUUID()) =>
      `s3://${user}:${password}@boards/${prefix}?endpoint=${endpoint}&region=us-east-1`,
    kill: () => daemon.kill(),
    restart: () => daemon.kill().then(() => launch(port)),
    stop: () => daemon.kill().then(() => rm(folder, { recursive: true, force: true })),
  }
}
