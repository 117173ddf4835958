// Linux's user namespaces give a program a small file system, or the process id 1, with no need for root.
import { spawnSync } from 'node:child_process'

export const hasNamespaces = spawnSync('unshare', ['-Urmpf', 'mount', '-t', 'tmpfs', 'none', '/mnt']).status === 0

/** What to put before a command, so that for it alone the folder is a file system of this size. */
export function withSmallDisk(folder: string, megabytes: number): string[] {
  return ['unshare', '-Urm', 'sh', '-c', `mount -t tmpfs -o size=${megabytes}m none "$0" && exec "$@"`, folder]
}
