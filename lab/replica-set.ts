import { type MongoServer, type MongoSettings, newDatabase, startMongo } from './mongo.ts'
import { until } from './until.ts'

export interface ReplicaSet {
  members: MongoServer[]
  /** The URL of a board that nobody has used. */
  newUrl(): string
  /** Waits until one of these takes writes and the others follow it, and gives that one. */
  primary(among?: MongoServer[]): Promise<MongoServer>
  stop(): Promise<void>
}

/** Starts a MongoDB replica set, which replaces a dead primary after 2 s rather than the usual 10. */
export async function startReplicaSet(size: number, ofMembers: MongoSettings = {}): Promise<ReplicaSet> {
  const flags = ['--replSet=main', '--oplogSize=200']
  const members = await Promise.all(Array.from({ length: size }, () => startMongo({ ...ofMembers, flags })))
  const hosts = members.map(({ port }) => `127.0.0.1:${port}`)
  const settings = { electionTimeoutMillis: 2000, heartbeatIntervalMillis: 250 }
  await members[0]!.call({
    replSetInitiate: { _id: 'main', members: hosts.map((host, _id) => ({ _id, host })), settings },
  })

  const primary = (among = members): Promise<MongoServer> =>
    until('a primary', async () => {
      // A member closes its connections when it rolls back.
      const states = await Promise.all(among.map((member) => member.call({ hello: 1 }).catch(() => undefined)))
      const isSteady = states.every((state) => state?.isWritablePrimary || state?.secondary)
      return isSteady ? among.find((_, i) => states[i]!.isWritablePrimary) : undefined
    })
  await primary()
  return {
    members,
    newUrl: () => `mongodb://${hosts}/${newDatabase()}?replicaSet=main`,
    primary,
    stop: async () => void (await Promise.all(members.map((member) => member.stop()))),
  }
}
