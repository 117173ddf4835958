// What the pipeline scenario asks of a system. A sample goes to the steps `left` and `right`, and then to their join.

export interface PipelineSystem {
  /** Starts all three steps in this process, each with this many jobs at a time. */
  work(url: string, concurrency: number): Promise<void>
  /** Gives the function that sends one sample, and resolves to its result. */
  drive(url: string): Promise<(sample: Buffer) => Promise<Uint8Array>>
}

/** Each step passes the sample on whole. The result has half of it from each, so it shows that both took part. */
export function joined(left: Buffer, right: Buffer): Buffer {
  return Buffer.concat([left.subarray(0, left.length / 2), right.subarray(right.length / 2)])
}
