// One side of a traced pipeline, with the real OpenTelemetry SDK. It prints its spans as JSON when it has finished.
import { trace } from '@opentelemetry/api'
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node'
import { connect } from '../../dist/agent-sdk/index.js'

const exporter = new InMemorySpanExporter()
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register()
const inSpan = (name, run) => trace.getTracer('test').startActiveSpan(name, (span) => run().finally(() => span.end()))
const agent = await connect()

if (process.argv[2] === 'driver') {
  await inSpan('request', async () => agent.settled(await agent.post({ tags: ['sample'] })))
  await agent.settled(await agent.post({ tags: ['sample', 'untraced'] }))
  await agent.halt()
} else {
  async function flaky(post, { attempt }) {
    if (attempt === 1 && !post.tags.includes('untraced')) throw new Error('Not yet')
    await inSpan('inner', async () => {})
    return { tags: ['left'] }
  }
  await inSpan('setup', async () => {
    await agent.work('left', ['sample'], flaky, { backoff: { firstMs: 1, maxMs: 1 }, onError() {} })
    await agent.work('hang', ['sample'], () => new Promise(() => {}), { timeoutMs: 100, maxAttempts: 1, onError() {} })
    await agent.work('right', ['sample'], () => ({ tags: ['right'] }))
    await agent.join('both', { per: ['sample'], inputs: { left: ['left'], right: ['right'] } }, () => ({
      tags: ['out'],
    }))
  })
  const halts = agent.listenForHalt({ from: 0 })
  console.error('ready')
  await halts.next()
}
await agent.close()
const spans = exporter.getFinishedSpans().map((span) => ({
  ...span.spanContext(),
  name: span.name,
  parent: span.parentSpanContext?.spanId,
  links: span.links.map(({ context }) => context.spanId),
  error: span.status.message,
  attempt: span.attributes['slateboard.attempt'],
}))
console.log(JSON.stringify(spans))
