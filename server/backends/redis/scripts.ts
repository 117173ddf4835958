// What a board keeps in Redis, and the Lua that changes it. A script runs alone, so nobody sees half of one.
import type { Redis } from 'ioredis'
import type { RedisSpec } from './url.ts'

export interface Keys {
  /** A hash: format, board, commit, id, first. */
  head: string
  /** The keys that every script of the log gets, in the order that `prelude` names them. */
  log: string[]
  /** Where appends are announced. Channels are common to all databases, so it has the database's number. */
  channel: string
  of(name: string): string
}

export function keysOf({ prefix, db }: RedisSpec): Keys {
  // The braces put every key in one hash slot.
  const of = (name: string): string => `{${prefix}}:${name}`
  const log = ['head', 'commits', 'pages', 'postings', 'waiting'].map(of)
  return { head: of('head'), log, channel: of(`appended:${db}`), of }
}

// commits:  a stream with an entry for each commit, under its number: its record, its end index and its postings.
// pages:    a stream of ranges of messages, each under the index after its last: its first index and the messages.
// postings: a sorted set with one score, so that it is in lexical order.
// waiting:  the server that lost a race and should go next.
const prelude = `
local head, commits, pages, postings, waiting = unpack(KEYS)

-- These keys exist from the start, so that the eviction of any one shows.
local function keysLeft() return redis.call('EXISTS', head, commits, pages, postings) end

-- A full Redis refuses a script at its first write, unless that one frees memory.
local function allowWhenFull() redis.call('HDEL', KEYS[1], '') end

local function checkBoard(board)
  if redis.call('HGET', head, 'board') ~= board then error({ err = 'ERR it no longer holds this board' }) end
end

-- ZADD or ZREM of packed postings, in lots that fit Lua's stack. Returns how many there were.
local function eachPosting(command, packed)
  local at, count = 1, 0
  while at <= #packed do
    local args = {}
    while at <= #packed and #args < 2000 do
      if command == 'ZADD' then args[#args + 1] = '0' end
      args[#args + 1], at = struct.unpack('>I4c0', packed, at)
      count = count + 1
    end
    redis.call(command, postings, unpack(args))
  end
  return count
end
`

const scripts = {
  /** Makes a board where there is none, nor a snapshot. Returns how many of its keys there are, and its format. */
  open: `
if keysLeft() == 0 and redis.call('EXISTS', KEYS[6]) == 0 then
  redis.call('HSET', head, 'format', ARGV[1], 'board', ARGV[2], 'commit', '0', 'id', '', 'first', '0')
  redis.call('XADD', commits, 'MAXLEN', '0', '0-1', '', '')
  redis.call('XADD', pages, 'MAXLEN', '0', '0-1', '', '')
  redis.call('ZADD', postings, '0', '')
end
return { keysLeft(), redis.call('TYPE', head).ok == 'hash' and redis.call('HGET', head, 'format') }`,

  /** The write changes nothing. It makes a master that has become a replica say so, and not answer from its old data. */
  head: `
local probe = redis.pcall('HDEL', head, '')
if type(probe) == 'table' and string.find(probe.err, 'READONLY') then return probe end
if keysLeft() < 4 then return { '', '0', '', '0' } end
return redis.call('HMGET', head, 'board', 'commit', 'id', 'first')`,

  /** Returns whether it appended, and for how many more ms another server is waiting. */
  append: `
local server, channel, board, after, number, id, last, record, filed, evenIfFull, nextTryMs = unpack(ARGV, 1, 11)
if keysLeft() < 4 then return { 0, 0 } end
local now = redis.call('HMGET', head, 'board', 'id')
local waiter = redis.call('GET', waiting)
local giveWay = waiter and waiter ~= server and math.max(1, redis.call('PTTL', waiting)) or 0
if now[1] ~= board or now[2] ~= after then
  if giveWay == 0 then redis.pcall('SET', waiting, server, 'PX', nextTryMs) end
  return { 0, giveWay }
end
if evenIfFull == '1' then allowWhenFull() end
-- Redis does not undo a script that an ACL stops halfway, so the later commands are first tried to no effect.
redis.call('ZADD', postings, '0', '')
redis.call('HSET', head, 'id', after)
redis.call('XADD', commits, number .. '-0', 'record', record, 'end', last, 'postings', filed)
for i = 12, #ARGV, 3 do redis.call('XADD', pages, ARGV[i + 1] .. '-0', 'first', ARGV[i], 'messages', ARGV[i + 2]) end
eachPosting('ZADD', filed)
redis.call('HSET', head, 'commit', number, 'id', id)
if waiter == server then redis.call('DEL', waiting) end
-- A user who may not publish must not fail an append that has happened.
redis.pcall('PUBLISH', channel, number)
return { 1, giveWay }`,

  /** Returns the records of the commits from one number to another, up to a size. Their postings count toward it. */
  commits: `
local from, to, room, records = ARGV[1] .. '-0', ARGV[2], tonumber(ARGV[3]), {}
local some = redis.call('XRANGE', commits, from, to, 'COUNT', '64')
if not some[1] or some[1][1] ~= from then return records end
while true do
  for _, commit in ipairs(some) do
    records[#records + 1] = commit[2][2]
    room = room - #commit[2][2] - #commit[2][6]
    if room <= 0 then return records end
  end
  if #some < 64 then return records end
  some = redis.call('XRANGE', commits, string.match(some[64][1], '%d+') .. '-1', to, 'COUNT', '64')
end`,

  /** Given ranges of indexes (from, to), returns their pages in order, as first index and messages, up to a size. */
  read: `
checkBoard(ARGV[1])
local room, found, first, after = tonumber(ARGV[2]), {}, 0, 0
for i = 3, #ARGV, 2 do
  local index, to = tonumber(ARGV[i]), tonumber(ARGV[i + 1])
  local step = to < index and -1 or 1
  while (to - index) * step >= 0 do
    if index < first or index >= after then
      if room <= 0 and #found > 0 then return found end
      local page = redis.call('XRANGE', pages, string.format('%.0f', index + 1), '+', 'COUNT', '1')[1]
      if not page or tonumber(page[2][2]) > index then return found end
      first, after = tonumber(page[2][2]), tonumber(string.match(page[1], '%d+'))
      found[#found + 1] = { first, page[2][4] }
      room = room - #page[2][4]
    end
    index = step == 1 and after or first - 1
  end
end
return found`,

  /**
   * For each lookup key, returns postings from the near end of a span until they hold more than the limit. A posting is
   * filed under its last index, so the first one past the span's end may reach back into it.
   */
  find: `
checkBoard(ARGV[1])
local descending, limit, start, stop, found = ARGV[2] == '1', tonumber(ARGV[3]), ARGV[4], ARGV[5], {}
for i = 6, #ARGV do
  local key, taken = ARGV[i], 0
  local low, high = '[' .. key .. start, '(' .. key .. stop
  local count = 1
  while taken < limit do
    local some = descending and redis.call('ZREVRANGEBYLEX', postings, high, low, 'LIMIT', '0', count)
      or redis.call('ZRANGEBYLEX', postings, low, high, 'LIMIT', '0', count)
    for n, posting in ipairs(some) do
      found[#found + 1] = posting
      -- Of the first, only its last index is sure to be in the span.
      taken = taken + (count == 1 and 1 or (#posting - #key - #start) / 2)
    end
    if #some < count then break end
    if descending then high = '(' .. some[count] else low = '(' .. some[count] end
    count = math.min(count * 2, 256)
  end
  if descending or taken < limit then
    found[#found + 1] = redis.call('ZRANGEBYLEX', postings, '[' .. key .. stop, '(' .. key .. '\\255', 'LIMIT', '0', '1')[1]
  end
end
return found`,

  /**
   * Removes some of the commits up to this one, few enough that Redis stays responsive. Returns 1 if more are left.
   * A failover can lose the snapshot that the server counts on and keep every commit, so that is checked here.
   */
  trim: `
checkBoard(ARGV[1])
if tonumber(redis.call('HGET', KEYS[6], 'version') or 0) < tonumber(ARGV[4]) then
  error({ err = 'ERR it has lost the snapshot that a trim needs' })
end
allowWhenFull()
if tonumber(ARGV[3]) > tonumber(redis.call('HGET', head, 'first')) then redis.call('HSET', head, 'first', ARGV[3]) end
local work = 0
while work < 5000 do
  local commit = redis.call('XRANGE', commits, '-', ARGV[2], 'COUNT', '1')[1]
  if not commit then return 0 end
  work = work + 10 + eachPosting('ZREM', commit[2][6])
  work = work + redis.call('XTRIM', pages, 'MINID', commit[2][4] .. '-1')
  redis.call('XTRIM', commits, 'MINID', string.match(commit[1], '%d+') .. '-1')
end
return 1`,

  rename: `
if redis.call('HGET', head, 'board') ~= ARGV[1] then return end
allowWhenFull()
redis.call('HSET', head, 'board', ARGV[2])`,

  markFormat: `
checkBoard(ARGV[1])
allowWhenFull()
if tonumber(redis.call('HGET', head, 'format')) < tonumber(ARGV[2]) then redis.call('HSET', head, 'format', ARGV[2]) end`,

  /** A write that changes nothing, for WAIT to wait for. */
  touch: `
allowWhenFull()
redis.call('HSET', head, 'touched', '')
redis.call('HDEL', head, 'touched')`,

  /** Adds a chunk to an upload, and notes the time. With a time to live, a full Redis would evict the upload. */
  addChunk: `
if ARGV[4] == '1' then allowWhenFull() end
redis.call('ZADD', KEYS[2], ARGV[3], KEYS[1])
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])`,

  dropUpload: `
redis.call('UNLINK', KEYS[1])
redis.call('ZREM', KEYS[2], KEYS[1])`,

  /**
   * Gives an upload its name, unless a higher version has that name, and lists it in a catalogue if one is given.
   * Returns 0 if some of its chunks are gone.
   */
  finishUpload: `
local upload, uploads, name, catalogue = unpack(KEYS)
local chunks, size, version, member = unpack(ARGV)
if redis.call('HLEN', upload) ~= tonumber(chunks) then return 0 end
allowWhenFull()
if tonumber(redis.call('HGET', name, 'version') or -1) >= tonumber(version) then
  redis.call('UNLINK', upload)
else
  if catalogue then redis.call('ZADD', catalogue, '0', member) end
  redis.call('HSET', upload, 'size', size, 'version', version)
  redis.call('RENAME', upload, name)
end
redis.call('ZREM', uploads, upload)
return 1`,

  deleteObject: `
redis.call('UNLINK', KEYS[1])
redis.call('ZREM', KEYS[2], ARGV[1])`,
}

export type Argument = string | number | Buffer
type Defined = Record<string, (keyCount: number, keys: string[], args: Argument[]) => Promise<unknown>>

export function defineScripts(client: Redis): void {
  for (const [name, lua] of Object.entries(scripts)) client.defineCommand(`lua_${name}`, { lua: prelude + lua })
}

/** Strings in the reply come as buffers. */
export function runScript<T>(client: Redis, name: keyof typeof scripts, keys: string[], args: Argument[]): Promise<T> {
  return (client as unknown as Defined)[`lua_${name}Buffer`]!(keys.length, keys, args) as Promise<T>
}
