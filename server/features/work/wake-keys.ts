/** What one can wait for, beside lookup keys. These are not stored. */
export const wakeKey = {
  /** The group has admitted posts, has caught up, or has been deleted. */
  group: (name: string): string => `!g${name}`,
  /** The group has become unattended, or has stopped being so. */
  attendance: (name: string): string => `!a${name}`,
  /** A job with this id has ended, in some group, or the batch has changed. */
  job: (id: number): string => `!j${id}`,
  /** The claim has let go of a job. */
  claim: (index: number): string => `!h${index}`,
  /** The run's counts or its state have changed. */
  run: (id: number): string => `!r${id}`,
  deletion: '!deleted',
}
