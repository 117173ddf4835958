// The agents. Each could be a process of its own, connected to the run's address.
import { type Agent, FatalError, RetryLater, type RunningJob } from 'slateboard'

export async function startTeam(agent: Agent, apiUrl: string): Promise<void> {
  await agent.work('plan', ['question'], async (question) => {
    const subject = await question.text()
    if (subject.trim() === '') throw new FatalError('The question is empty.')
    return ['history', 'physics', 'uses'].map((side) => ({ tags: ['topic'], data: `the ${side} of ${subject}` }))
  })

  await agent.work(
    'research',
    ['topic'],
    async (topic, job) => ({ tags: ['finding'], data: await askModel(apiUrl, await topic.text(), job) }),
    { concurrency: 3, timeoutMs: 60_000 },
  )

  await agent.gather('write', { per: ['question'], input: ['finding'], count: 3 }, async (findings) => {
    const paragraphs = await Promise.all(findings.map((finding) => finding.text()))
    return { tags: ['draft'], data: paragraphs.join('\n') }
  })

  // No handler runs in a manual group. Its jobs wait for "slateboard groups answer".
  await agent.work('approval', ['draft'], () => {}, { manual: true })
}

async function askModel(url: string, prompt: string, job: RunningJob): Promise<string> {
  const response = await fetch(url, { method: 'POST', body: prompt, signal: job.signal })
  if (response.status === 429) {
    // The whole group waits, so the other members do not each have to be told.
    throw new RetryLater({ afterMs: 1000 * Number(response.headers.get('retry-after')), pauseGroup: true })
  }
  let answer = ''
  for await (const piece of response.body!.pipeThrough(new TextDecoderStream())) {
    answer += piece
    await job.report({ tags: ['token'], data: piece })
  }
  return answer.trim()
}
