import type { ClientFlags } from '../client.ts'

export interface WorkFlags extends ClientFlags {
  tag?: string[]
  gives?: string[]
  files?: string[]
  context?: string[]
  concurrency: number
  timeout?: number
  maxAttempts?: number
  cache?: boolean
  fresh?: boolean
  workDir?: string
}
