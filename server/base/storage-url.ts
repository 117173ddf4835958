// The URLs of Redis, MongoDB and S3. They may list several hosts, which `URL` cannot read, and they hold passwords,
// so an error here never repeats a part that could be one.
import { invalid, quote } from '../../proto/errors.ts'

export interface StorageUrl {
  scheme: string
  username: string
  password: string
  /** As written: one or more, with commas between. */
  hosts: string
  /** Without its first slash. */
  path: string
  options: [name: string, value: string][]
}

/** `what` names the URL for a person, as in "The Redis URL". */
export function parseStorageUrl(url: string, what: string): StorageUrl {
  const parts = /^([a-z][a-z0-9+]*):\/\/(?:([^/?#]*)@)?([^/?#@]*)(?:\/([^?#@]*))?(?:\?([^#@]*))?$/i.exec(url.trim())
  const malformed = invalid(`${what} is malformed. In a password or option, percent-encode each of / ? # @ & and %.`)
  if (!parts) throw malformed
  const [, scheme = '', login = '', hosts = '', path = '', query = ''] = parts
  try {
    const [username, password] = decodePair(login, ':')
    const options = query
      .split('&')
      .filter(Boolean)
      .map((option) => decodePair(option, '='))
    return { scheme: scheme.toLowerCase(), username, password, hosts, path: decodeURIComponent(path), options }
  } catch {
    throw malformed
  }
}

/** The options by name. One that is unknown, repeated or empty is an error. */
export function optionsOf<Name extends string>(
  { options }: StorageUrl,
  names: readonly Name[],
  what: string,
): Partial<Record<Name, string>> {
  const found: Partial<Record<Name, string>> = {}
  for (const [given, value] of options) {
    const name = names.find((known) => known === given)
    if (!name) throw invalid(`${what} has the unknown option ${quote(given)}. Its options are ${names.join(', ')}.`)
    if (name in found || !value) throw invalid(`${what} must give ${name} once, with a value.`)
    found[name] = value
  }
  return found
}

export interface Address {
  host: string
  port: number
}

export function parseHosts(hosts: string, defaultPort: number, what: string): Address[] {
  return hosts.split(',').map((text) => {
    const parts = /^(?:([\w.-]+)|\[([0-9a-f:.]+)\])(?::(\d+))?$/i.exec(text)
    const port = Number(parts?.[3] ?? defaultPort)
    if (!parts || port < 1 || port > 65_535) {
      throw invalid(`${what} needs each server as HOST or HOST:PORT, with a port from 1 to 65535.`)
    }
    return { host: parts[1] ?? parts[2]!, port }
  })
}

function decodePair(text: string, separator: string): [string, string] {
  const [first = '', ...rest] = text.split(separator)
  return [decodeURIComponent(first), decodeURIComponent(rest.join(separator))]
}
