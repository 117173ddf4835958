// `node killed-start.js BACKEND METHOD before|after` opens a board, and is killed at that call of the backend's method.
import { createBoard, openStorage } from '../../dist/server/index.js'

const [spec, method, when] = process.argv.slice(2)
const { backend } = await openStorage(spec)
const real = backend[method].bind(backend)
backend[method] = async (...args) => {
  if (when === 'after') await real(...args)
  process.kill(process.pid, 'SIGKILL')
}
await (await createBoard(backend)).close()
