import { connect } from 'slateboard/browser'

const agent = await connect({ url: location.origin })
const post = await agent.read(await agent.post({ data: new File(['text'], 'a.txt') }))
export const blob: Blob = new Blob([await post.bytes()])
export const response: Response = new Response(post.stream())
