// The tests that need nothing but `npm ci`, and that run their board in the test's own process.
import all from './vitest.config.js'

const include = [
  'test/imports.test.ts',
  'test/contract/{memory,disk,reflection}.test.ts',
  'test/proto/**/*.test.ts',
  'test/server/{access,base,board,features,log,query}/**/*.test.ts',
  'test/http/{bad-input,openapi,roles,routes,socket,stream,work}.test.ts',
  'test/agent-sdk/{methods,variable,writes}.test.ts',
  'test/agent-sdk/work/{ask,groups,worker}.test.ts',
]

export default { test: { ...all.test, include } }
