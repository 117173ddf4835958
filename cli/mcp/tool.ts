// A tool is data: one definition gives its types, its validation and what a model is told of it.
import type { z } from 'zod'
import type { Agent, Transport } from '../../agent-sdk/index.ts'

export interface Tool<Input = unknown> {
  name: string
  description: string
  input: z.ZodType<Input>
  /** A client may ask its user before it calls a tool that does more than read. */
  effect: 'reads' | 'adds' | 'replaces'
  /** The answer is sent as JSON. */
  run(input: Input, call: Call): Promise<object>
}

export interface Call {
  agent: Agent
  transport: Transport
  /** For a tool that waits: aborts when the client cancels the call, or leaves. */
  signal: AbortSignal
  /** What is added here follows the JSON of the answer. */
  images: { mimeType: string; bytes: Buffer }[]
}

export function defineTool<Input>(tool: Tool<Input>): Tool {
  return tool
}
