import { readdirSync, readFileSync } from 'node:fs'

export interface Member {
  parent: number
  /** A shell passes no signal on to the command that it waits for. */
  isShell: boolean
}

/** The living processes of a group, by id. Nothing where there is no /proc to say. */
export function membersOf(group: number): Map<number, Member> | undefined {
  if (process.platform !== 'linux') return undefined
  try {
    const members = new Map<number, Member>()
    for (const id of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
      const [, name = '', state, parent, itsGroup] = /^\d+ \((.*)\) (\S) (\d+) (\d+) /s.exec(statOf(id)) ?? []
      if (Number(itsGroup) !== group || state === 'Z') continue
      members.set(Number(id), { parent: Number(parent), isShell: /^(ba|da|a|k|z)?sh$|\.sh$/.test(name) })
    }
    return members
  } catch {
    return undefined
  }
}

/** Whether no program but a shell is above it in the group. Such a program sees to its own children. */
export function isOutermost(id: number, members: Map<number, Member>): boolean {
  const parentId = members.get(id)!.parent
  const parent = members.get(parentId)
  return !parent || (parent.isShell && isOutermost(parentId, members))
}

/** Empty for a process that has just ended. */
function statOf(id: string): string {
  try {
    return readFileSync(`/proc/${id}/stat`, 'latin1')
  } catch {
    return ''
  }
}
