// Turns what a user gave as --backend into a backend and an object store. A driver loads only when it is chosen.

import { existsSync } from 'node:fs'
import { rmdir } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import type { Logger } from 'pino'
import { invalid } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { MemoryBackend } from '../backends/memory.ts'
import { ReflectionBackend } from '../backends/reflection.ts'
import type { Storage } from '../backends/storage.ts'
import { MemoryBudget } from '../base/memory-budget.ts'
import type { ObjectStore } from '../base/object-store.ts'
import { DirectoryObjects } from '../objects/directory.ts'
import { MemoryObjects } from '../objects/memory.ts'
import { SavedBackend } from './save-file.ts'

export interface StorageOptions {
  /** The most bytes that a memory board holds, messages and objects together. */
  maxMemory?: number
  /** A file that a memory board is loaded from, if it exists, and written to when the board closes. */
  save?: string
  /** A YAML file that names a MongoDB. It takes the place of the spec. */
  mongoSpec?: string
  /** A directory or `s3://bucket/prefix` for large payloads, which otherwise live with the backend. */
  objects?: string
  /** Hears a backend's warnings at the start. */
  logger?: Logger
}

export async function openStorage(spec: string, options: StorageOptions = {}): Promise<Storage> {
  const { mongoSpec, objects } = options
  const chosen = mongoSpec === undefined ? spec : await readMongoSpec(mongoSpec)
  checkOptions(chosen, options)
  return objects === undefined ? openBackend(chosen, options) : openWithObjectsAt(objects, chosen, options)
}

function checkOptions(spec: string, { save, objects }: StorageOptions): void {
  if (save !== undefined && spec !== 'memory') throw invalid('--save needs --backend memory.')
  if (objects === undefined) return
  if (save !== undefined) throw invalid('--save keeps objects in its own file, so leave out --objects.')
  if (spec === 'reflection') throw invalid('A reflection board stores nothing, so leave out --objects.')
  // A mistyped URL would become a local folder, with its secret in the name and in the log.
  if (objects === '' || (!objects.startsWith('s3://') && /:\/\/|^\W*s3:/i.test(objects))) {
    throw invalid('--objects takes a directory or s3://bucket/prefix.')
  }
}

async function openBackend(spec: string, options: StorageOptions): Promise<Storage> {
  if (spec === 'memory') return openMemory(options)
  if (spec === 'reflection') return openReflection(options)
  if (/^disk:./.test(spec)) return openDisk(spec.slice('disk:'.length))
  if (/^rediss?(\+\w+)?:/.test(spec)) return openRedis(spec, options)
  if (/^mongodb(\+\w+)?:/.test(spec)) return openMongo(spec, options)
  // The spec is not repeated, because a mistyped URL may hold a password.
  throw invalid('Unknown backend. Use disk:PATH, memory, reflection, redis://… or mongodb://….')
}

async function readMongoSpec(file: string): Promise<string> {
  return (await import('../backends/mongo/spec-file.ts')).readMongoSpec(file)
}

/** Puts another object store in the place of the backend's own. It opens first, so that a bad one makes no new board. */
async function openWithObjectsAt(where: string, spec: string, options: StorageOptions): Promise<Storage> {
  const { objects, place, undo } = await openObjects(where)
  try {
    const { backend, objects: own, description } = await openBackend(spec, options)
    await own.close()
    return { backend, objects, description: `${description}, objects in ${place}` }
  } catch (error) {
    await objects.close()
    await undo?.()
    throw error
  }
}

interface OpenedObjects {
  objects: ObjectStore
  place: string
  /** Removes the folders that opening made, if they are still empty. */
  undo?: () => Promise<void>
}

async function openObjects(where: string): Promise<OpenedObjects> {
  if (!where.startsWith('s3://')) return openDirectory(resolve(where))
  const { readS3Url } = await import('../objects/s3-url.ts')
  return { objects: await openS3Objects(where), place: readS3Url(where, process.env).description }
}

async function openDirectory(place: string): Promise<OpenedObjects> {
  const missing: string[] = []
  for (let path = join(place, 'uploads'); !existsSync(path); path = dirname(path)) missing.push(path)
  async function undo(): Promise<void> {
    for (const path of missing) await rmdir(path).catch(() => {})
  }
  return { objects: await openDirectoryObjects(place), place, undo }
}

export async function openMemory(options: Pick<StorageOptions, 'maxMemory' | 'save'> = {}): Promise<Storage> {
  const { maxMemory, save } = options
  const budget = new MemoryBudget(maxMemory)
  const objects = new MemoryObjects({ budget })
  if (save === undefined) {
    return { backend: new MemoryBackend({ budget }), objects, description: 'memory (lost when the server stops)' }
  }
  const file = resolve(save)
  const backend = await SavedBackend.open(file, budget, objects)
  return { backend, objects, description: `memory (saved to ${file} when the server stops)` }
}

export async function openReflection(options: Pick<StorageOptions, 'maxMemory'> = {}): Promise<Storage> {
  const { maxMemory = 512 * MiB } = options
  return {
    backend: new ReflectionBackend(),
    objects: new MemoryObjects({ budget: new MemoryBudget(maxMemory), evicts: true }),
    description: 'none (messages go only to whoever is listening)',
  }
}

export async function openDisk(path: string): Promise<Storage> {
  const folder = resolve(path)
  const { DiskBackend } = await import('../backends/disk.ts')
  const backend = await DiskBackend.open(folder)
  try {
    return { backend, objects: await openDirectoryObjects(join(folder, 'objects')), description: folder }
  } catch (error) {
    await backend.close()
    throw error
  }
}

export async function openRedis(url: string, options: Pick<StorageOptions, 'logger'> = {}): Promise<Storage> {
  return (await import('../backends/redis/open.ts')).openRedis(url, options)
}

export async function openMongo(url: string, options: Pick<StorageOptions, 'logger'> = {}): Promise<Storage> {
  return (await import('../backends/mongo/open.ts')).openMongo(url, options)
}

export function openDirectoryObjects(path: string): Promise<ObjectStore> {
  return DirectoryObjects.open(resolve(path))
}

/** Opens `s3://bucket/prefix`, with the credentials that AWS's own tools would find. */
export async function openS3Objects(url: string): Promise<ObjectStore> {
  return (await import('../objects/s3.ts')).openS3(url)
}
