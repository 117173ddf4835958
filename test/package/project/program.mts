import { type Agent, connect, type Post, SlateboardError, type Variable } from 'slateboard'
import { decodeNpy, encodeNpy, type NdArray } from 'slateboard/formats'
import { type Backend, type Blackboard, createBoard, openMemory, serve, withOffload } from 'slateboard/server'

import { testBoard } from 'slateboard/testing'
import { z } from 'zod'

let sawWrites = false

function withWitness(board: Blackboard): Blackboard {
  return {
    ...board,
    write(request) {
      sawWrites ||= request.writes.length > 0
      return board.write(request)
    },
  }
}

const { backend, objects } = await openMemory()
const server = await serve(withWitness(withOffload(await createBoard(backend), objects)), { port: 0 })
const agent: Agent = await connect({ url: server.url.replace('http', 'ws') })

await agent.work('double', ['vector'], async (post: Post) => {
  const vector: NdArray<'float32'> = await post.array({ dtype: 'float32' })
  return { data: encodeNpy({ ...vector, data: vector.data.map((value) => value * 2) }) }
})
const data = encodeNpy({ dtype: 'float32', shape: [3], data: Float32Array.of(1, 2, 3) })
const answer = decodeNpy(await (await agent.ask({ tags: ['vector'], data })).bytes())
const doubled: number[] = answer.dtype === 'float32' ? [...answer.data] : []
console.log(JSON.stringify({ node: process.versions.node.split('.')[0], doubled, sawWrites }))
await agent.close()
await server.close()

/** Never called. What a schema or a variable's type tells the compiler, and what compiled before they told it anything. */
export async function inferred(given: unknown): Promise<unknown[]> {
  const { agent } = await testBoard()
  const schema = z.object({ x: z.number() })
  const inputs = { left: ['left'], right: ['right'] }
  const config: Variable<{ x: number }> = agent.variable('config', { type: 'json' })
  return [
    agent.work('a', [], ({ value }) => ({ data: value.x.toFixed() }), { schema, concurrency: 2 }),
    agent.join('b', { per: [], inputs }, ({ left, right }) => ({ data: left.value.x + right.index }), {
      schema: { left: schema },
    }),
    agent.gather('c', { per: [], input: [], count: 2 }, (posts) => ({ data: posts.map(({ value }) => value.x) }), {
      schema,
    }),
    (await (await agent.read(0)).json(schema)).x.toFixed(),
    agent.variable('count', { type: 'integer' }).update((count = 0) => count + 1),
    agent.variable('count', { type: 'integer' }).set(given),
    // biome-ignore lint/suspicious/noExplicitAny: users write this
    (await agent.variable<any>('config', { type: 'json' }).get())?.value.x,
    config,
    ((...args) => agent.work(...args)) satisfies Agent['work'],
    ((name, options) => agent.variable(name, options)) satisfies Agent['variable'],
    // @ts-expect-error: the schema has no such field
    agent.work('a', [], ({ value }) => ({ data: value.y }), { schema }),
    // @ts-expect-error: without a schema there is no value
    agent.work('a', [], ({ value }) => ({ data: value })),
    // @ts-expect-error: the value must fit the schema
    agent.variable('pose', { schema }).set({ x: 'one' }),
  ]
}

/** Never called. If a type had decayed to `any`, its line would compile, and that fails the build. */
export async function mistakes(): Promise<unknown[]> {
  return [
    // @ts-expect-error: tags are a list
    agent.post({ tags: 'one' }),
    // @ts-expect-error: a join has only the inputs that it names
    agent.join('pair', { per: ['sample'], inputs: { left: ['left'] } }, ({ right }) => right),
    // @ts-expect-error: the variable holds numbers
    agent.variable<number>('count').set('one'),
    // @ts-expect-error: there is no such code
    new SlateboardError('no_such_code', ''),
    // @ts-expect-error: the data must be of the dtype
    encodeNpy({ dtype: 'float32', shape: [1], data: Uint8Array.of(1) }),
    // @ts-expect-error: a backend needs all its methods
    { keepsHistory: true } satisfies Backend,
    // @ts-expect-error: a logger is pino's
    serve(await createBoard(backend), { logger: 'verbose' }),
  ]
}
