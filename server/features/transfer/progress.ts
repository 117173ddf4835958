export interface TransferOptions {
  /** Called after each batch of messages and each object. */
  onProgress?(progress: TransferProgress): void
  /** @internal The file brings back this very board, as --save does, so it carries what writers' retries rely on. */
  forRestart?: boolean
}

export interface TransferProgress {
  /** How many are done so far. */
  messages: number
  objects: number
  /** How many messages there are in all. */
  total: number
}
