// The flags of `serve`. wiring.ts passes them all to the server as options, so a flag with its option's name needs no
// other code.
import { type Command, Option } from 'commander'
import { defaultLostAfterMs } from '../../proto/agents.ts'
import {
  type Capacity,
  defaultCapacity,
  defaultRequestTimeoutMs,
  defaultSizes,
  GiB,
  MiB,
  type Sizes,
} from '../../proto/limits.ts'
import { duration, list, nonEmpty, size, wholeNumber } from '../values.ts'

export interface StorageFlags {
  backend: string
  mongoSpec?: string
  objects?: string
}

export interface ServeFlags extends Sizes, Capacity, StorageFlags {
  port: number
  host: string
  stopTimeout: number
  logLevel: string
  token?: string
  tokenFile?: string
  tlsCert?: string
  tlsKey?: string
  requestTimeout: number
  maxConnections?: number
  auth: boolean
  restrictRunners?: boolean
  cors?: string[]
  allowHost?: string[]
  maxMemory?: number
  save?: string
  restore?: string
  keepMessages?: number
  keepBytes?: number
  keepAge?: number
  maxDepth?: number
  lostAfter: number
  autorun?: boolean
  shutdownOnHalt?: boolean
  shutdownDelay: number
}

export function addServeFlags(command: Command): Command {
  const sections = {
    'Server:': [
      flag('--port <number>', 'port to listen on; 0 takes any free one', wholeNumber(0, 65_535)).default(8080),
      flag('--host <address>', 'address to listen on', nonEmpty).default('localhost'),
      flag('--stop-timeout <time>', 'how long a stop waits for requests under way', duration).default(5000, '5s'),
      flag('--log-level <level>', 'what to log, on stderr')
        .choices(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
        .default('info'),
    ],
    'Access (any host but a loopback one needs a token or --no-auth):': [
      flag('--token <token>', 'a token that may do everything'),
      flag(
        '--token-file <file>',
        'a YAML list of tokens, each with a name and a role: read, write, runner or admin',
        nonEmpty,
      ),
      new Option('--no-auth', 'let whoever can reach the server do everything (env: SLATEBOARD_NO_AUTH=true)'),
      new Option(
        '--restrict-runners',
        'take runners only with the role runner or admin (env: SLATEBOARD_RESTRICT_RUNNERS=true)',
      ),
      flag('--cors <origin>', 'a site whose pages may use the board; repeat it for more', list),
      flag('--allow-host <name>', "a name that the board is reached by, such as a proxy's; repeat it for more", list),
      flag('--tls-cert <file>', 'serve HTTPS with this certificate and its chain, as PEM', nonEmpty),
      flag('--tls-key <file>', "the certificate's private key, as PEM", nonEmpty),
    ],
    'Storage:': [
      ...storageFlags(),
      flag('--max-memory <size>', 'most that a memory board holds', size),
      flag('--restore <file>', 'if the board is empty, import this export before listening', nonEmpty),
      flag('--save <file>', 'load a memory board from this file, and write it at the stop', nonEmpty),
    ],
    'Retention (without any, everything is kept):': [
      flag('--keep-messages <count>', 'keep this many of the newest messages', wholeNumber(1)),
      flag('--keep-bytes <size>', 'keep this much, payloads included', size),
      flag('--keep-age <time>', 'keep messages for this long', duration),
    ],
    'Agents:': [
      new Option(
        '--autorun',
        'give each createAgent a runner, here if no other is alive (env: SLATEBOARD_AUTORUN=true)',
      ),
      new Option('--shutdown-on-halt', 'stop after a halt (env: SLATEBOARD_SHUTDOWN_ON_HALT=true)'),
      flag('--shutdown-delay <time>', 'how long that waits for agents to go', duration).default(30_000, '30s'),
      flag('--lost-after <time>', 'silence after which an agent counts as lost', duration).default(
        defaultLostAfterMs,
        '45s',
      ),
    ],
    'Limits:': [
      flag('--max-depth <number>', 'refuse a reply that is deeper than this', wholeNumber(0)),
      sizeFlag('--max-write-bytes', 'most in one atomic write, as stored', defaultSizes.maxWriteBytes),
      sizeFlag('--max-body-bytes', 'most in a JSON or protobuf body', defaultSizes.maxBodyBytes),
      sizeFlag('--max-object-bytes', 'most in one payload', defaultSizes.maxObjectBytes),
      sizeFlag('--max-page-bytes', 'most in one page of an answer', defaultSizes.maxPageBytes),
    ],
    'Overload:': [
      sizeFlag('--max-pending-bytes', 'most in writes that are under way', defaultCapacity.maxPendingBytes),
      countFlag('--max-subscribers', 'most subscriptions and polls', defaultCapacity.maxSubscribers),
      countFlag('--max-waiting', 'most other requests that wait, such as claims', defaultCapacity.maxWaiting),
      flag(
        '--max-connections <count>',
        'most connections (default: what the limit on open files and the heap allow)',
        wholeNumber(1),
      ),
      countFlag('--max-uploads', 'most uploads at once', defaultCapacity.maxUploads),
      flag(
        '--request-timeout <time>',
        "how long a request's headers, or 16 KiB of its body, may take",
        duration,
      ).default(defaultRequestTimeoutMs, `${defaultRequestTimeoutMs / 1000}s`),
    ],
  }
  for (const [heading, options] of Object.entries(sections)) {
    for (const option of options) command.addOption(option.helpGroup(heading))
  }
  return command
}

/** Where a board is. `check` has these too. */
export function storageFlags(): Option[] {
  return [
    flag('--backend <backend>', 'disk:PATH, memory, redis://…, mongodb://… or reflection').default('disk:.slateboard'),
    flag('--mongo-spec <file>', 'a YAML file that names a MongoDB, in place of --backend', nonEmpty).conflicts(
      'backend',
    ),
    flag('--objects <place>', 'keep large payloads in a folder or at s3://bucket/prefix, not with the backend'),
  ]
}

/** A flag with its variable: SLATEBOARD_MAX_DEPTH for --max-depth. */
function flag(syntax: string, description: string, parse?: (text: string) => unknown): Option {
  const option = new Option(syntax, description)
  option.env(`SLATEBOARD_${option.name().toUpperCase().replaceAll('-', '_')}`)
  return parse ? option.argParser(parse) : option
}

function countFlag(name: string, description: string, count: number): Option {
  return flag(`${name} <count>`, description, wholeNumber(1)).default(count)
}

function sizeFlag(name: string, description: string, bytes: number): Option {
  const shown = bytes < GiB ? `${bytes / MiB}MiB` : `${bytes / GiB}GiB`
  return flag(`${name} <size>`, description, size).default(bytes, shown)
}

/** Commander would take any value of a switch's variable for yes, even "false". */
export function isOn(flag: boolean | undefined, variable: string): boolean {
  return flag || /^(1|true)$/i.test(process.env[variable] ?? '')
}
