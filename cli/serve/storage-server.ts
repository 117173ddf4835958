// From the name of a backend to a server that listens: storage, the board, its wrappers, HTTP.
import {
  type Blackboard,
  type BoardOptions,
  checkAddress,
  createBoard,
  openStorage,
  type ServeOptions,
  type Server,
  type StorageOptions,
  serve,
  withOffload,
} from '../../server/index.ts'

export interface StorageServer extends Server {
  /** Where the data is, for a person. */
  storage: string
  /** The board's identity. */
  board: string
}

export async function serveStorage(
  spec: string,
  options: StorageOptions & BoardOptions & ServeOptions,
  wrap: (board: Blackboard) => Blackboard | Promise<Blackboard>,
): Promise<StorageServer> {
  // This comes first so that a taken port leaves no new data folder behind.
  await checkAddress(options)
  if (spec.startsWith('disk:')) silenceLmdb()
  const { backend, objects, description } = await openStorage(spec, options)
  let opened: Pick<Server, 'close'> = backend
  try {
    const plain = withOffload(await createBoard(backend, options), objects)
    opened = plain
    const board = await wrap(plain)
    opened = board
    return { ...(await serve(board, options)), storage: description, board: board.id }
  } catch (error) {
    // Storage that is left open looks as if it had crashed, and a saved board would lose its identity.
    await opened.close().catch(() => {})
    throw error
  }
}

/**
 * lmdb prints a stack for each failed commit, which the board already logs in one line. Its errors are known by their
 * numeric `code`.
 */
function silenceLmdb(): void {
  const print = console.error
  console.error = (...parts: unknown[]): void => {
    if (!(parts[0] instanceof Error && typeof (parts[0] as { code?: unknown }).code === 'number')) print(...parts)
  }
}
