import { connect } from 'slateboard'
import { compress } from 'slateboard/formats'

async function main() {
  const agent = await connect({ url: process.argv[2] })
  await agent.work('size', ['in'], async (post) => ({
    data: (await post.bytes()).length,
    metadata: await compress(Buffer.of(1)),
  }))
  console.log(await (await agent.ask({ tags: ['in'], data: Buffer.alloc(200_000) })).json())
  await agent.close()
}

main()
