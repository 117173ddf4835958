import { type Command, Option } from 'commander'
import { type ClientFlags, clientCommand, withReader } from '../client.ts'
import { examples } from '../examples.ts'
import { addFilterFlags, type FilterFlags, filterOf } from '../filter-flags.ts'
import { note, print, printJson } from '../print/terminal.ts'
import { position, wholeNumber } from '../values.ts'

interface TraceFlags extends ClientFlags, FilterFlags {
  direction: 'up' | 'down'
  depth?: number
  format: 'tree' | 'dot'
}

export function addTrace(program: Command): void {
  addFilterFlags(clientCommand(program, 'trace'))
    .description('Draw what a message came from, or what came of it')
    .argument('<index>', 'negative counts from the end', position)
    .addOption(new Option('--direction <way>', 'ancestors or descendants').choices(['up', 'down']).default('up'))
    .option('--depth <hops>', 'go no further than this; 0 is no limit', wholeNumber(0))
    .addOption(
      new Option('--format <format>', 'dot is for Graphviz').choices(['tree', 'dot']).default('tree').conflicts('json'),
    )
    .addHelpText(
      'after',
      examples(
        ['Where message 12 came from', 'slateboard trace 12'],
        ['The replies to message 0, and their replies', 'slateboard trace 0 --direction down --depth 2'],
        ['As a picture', 'slateboard trace 12 --format dot | dot -Tsvg > trace.svg'],
        ['The images behind message 42', 'slateboard trace 42 --tag image --json'],
      ),
    )
    .action(trace)
}

function trace(index: number, flags: TraceFlags): Promise<void> {
  return withReader(flags, async (agent) => {
    const { treeOf } = await import('../print/tree.ts')
    const { direction, depth, limit = Number.POSITIVE_INFINITY } = flags
    // One more than was asked for tells whether the limit left anything out.
    const found = await agent.trace(index, { direction, depth, filter: filterOf(flags), limit: limit + 1 })
    const isCutByLimit = found.splice(limit).length > 0
    if (flags.json) for (const message of found) await printJson(String(message))
    else if (flags.format === 'dot')
      for (const line of (await import('../print/dot.ts')).dotOf(found)) await print(line)
    else for (const line of treeOf(found, direction)) await print(line)
    if (found.trimmed) note(`The trace is not whole. Retention has removed: ${found.trimmed.join(', ')}.`)
    if (isCutByLimit) note(`The trace goes on past --limit ${limit}.`)
  })
}
