// The public exports of `slateboard/testing`.
import { type Agent, type ConnectOptions, connect } from '../agent-sdk/index.ts'
import { createBoard, openMemory, serve, withOffload } from '../server/index.ts'

export interface TestBoard extends AsyncDisposable {
  agent: Agent
  /** For further agents, and for other processes. */
  url: string
  /** Closes the agent, and then the board. */
  close(): Promise<void>
}

/** Starts an empty board in this process, in memory and on a free port of the loopback, and connects an agent to it. */
export async function testBoard(options: Omit<ConnectOptions, 'url'> = {}): Promise<TestBoard> {
  const { backend, objects } = await openMemory()
  const server = await serve(withOffload(await createBoard(backend), objects), { host: '127.0.0.1', port: 0 })
  const { url } = server
  try {
    const agent = await connect({ name: 'test', ...options, url })
    const close = (): Promise<void> => agent.close().finally(server.close)
    return { agent, url, close, [Symbol.asyncDispose]: close }
  } catch (error) {
    await server.close()
    throw error
  }
}
