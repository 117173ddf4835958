// A group is named by its run and its name. Its full name is "12/segment" if run 12 owns it, and otherwise just
// "segment". A name of its own holds no slash.

export function fullNameOf({ group, run }: { group: string; run?: number }): string {
  return run === undefined ? group : `${run}/${group}`
}

export function splitFullName(fullName: string): { group: string; run?: number } {
  const [, run, group] = (fullName.includes('/') && /^(\d+)\/(.*)$/s.exec(fullName)) || []
  return group === undefined ? { group: fullName } : { group, run: Number(run) }
}
