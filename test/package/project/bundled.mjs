import { connect } from 'slateboard'
import { compress } from 'slateboard/formats'

async function main() {
  const agent = await connect({ url: process.argv[2] })
  await agent.work('size', ['in'], async (post) => ({
    data: (await post.bytes()).length,
    metadata: await compress(Buffer.of(1)),
  }))
  console.log(await (await agent.ask({ tags: ['in'], data: Buffer.alloc(200_000) })).json())
  // Only the SDK's thread can keep this lease.
  const block = () => ({ data: Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000) })
  await agent.work('block', ['slow'], block, { leaseMs: 1500, maxAttempts: 1 })
  await agent.ask({ tags: ['slow'] })
  await agent.close()
}

main()
