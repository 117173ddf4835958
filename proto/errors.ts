/** Every error that Slateboard reports: its stable code, its HTTP status and its title. */
export const errorTable = {
  invalid_input: [400, 'The input is not valid'],
  invalid_cursor: [400, 'The cursor is malformed'],
  unauthorized: [401, 'A valid token is needed'],
  forbidden: [403, 'That is not allowed'],
  not_found: [404, 'There is no such thing'],
  unknown_group: [404, 'There is no such group'],
  unknown_claim: [404, 'There is no such claim'],
  timeout: [408, 'The time ran out'],
  key_conflict: [409, 'The key was used for other contents'],
  condition_failed: [409, 'The condition does not hold'],
  wrong_board: [409, 'This is another board'],
  cursor_ahead: [409, 'The cursor is past the end of the log'],
  out_of_sequence: [409, "The request is out of its writer's order"],
  not_empty: [409, 'The board is not empty'],
  import_unfinished: [409, 'An import has not finished'],
  group_conflict: [409, 'The group exists with another definition'],
  stale_claim: [409, 'The job is no longer held under this claim'],
  job_timeout: [409, "The attempt took longer than the group's timeoutMs"],
  cancelled: [409, 'The job was cancelled'],
  run_ended: [409, 'The run is over'],
  batch_closed: [409, 'The batch is closed'],
  batch_failed: [409, 'The batch has failed'],
  trimmed: [410, 'The message is no longer kept'],
  version_conflict: [412, 'The variable has another version'],
  limit_exceeded: [413, 'A limit was exceeded'],
  invalid_range: [416, 'The range is outside the payload'],
  unknown_parent: [422, 'A parent does not exist'],
  unknown_object: [422, 'A linked object does not exist'],
  too_deep: [422, 'The chain of replies is too long'],
  external_link: [422, 'The payload is outside the board'],
  wrong_type: [422, "The value is not of the variable's type"],
  invalid_payload: [422, 'The payload does not fit the schema'],
  no_group: [422, 'No group takes the post'],
  job_failed: [424, 'The job failed'],
  no_answer: [424, 'Every group finished without a reply'],
  overloaded: [429, 'There is too much to do'],
  closed: [499, 'The agent is closed'],
  internal: [500, 'The server failed'],
  log_lost: [500, 'The backend has lost part of the log'],
  bad_storage: [500, 'The stored data cannot be used'],
  not_supported: [501, 'This board cannot do that'],
  not_a_board: [502, 'The answer did not come from a board'],
  unavailable: [503, 'The board is not available'],
  outcome_unknown: [504, 'The write may or may not have landed'],
  storage_full: [507, 'The board is full'],
} as const satisfies Record<string, readonly [status: number, title: string]>

export type ErrorCode = keyof typeof errorTable

/** An error as it travels. */
export interface Problem {
  code: string
  detail: string
}

/** An RFC 9457 problem document. */
export interface ProblemDocument extends Problem {
  type: string
  title: string
  status: number
}

export class SlateboardError extends Error {
  override readonly name = 'SlateboardError'
  readonly code: ErrorCode
  readonly status: number
  /** How long the server asked to be left alone. */
  retryAfterMs?: number

  constructor(code: ErrorCode, detail: string, options?: ErrorOptions) {
    super(detail, options)
    this.code = code
    this.status = rowOf(code)[0]
  }

  static from({ code, detail }: Problem): SlateboardError {
    return new SlateboardError(code as ErrorCode, detail)
  }

  toProblem(): Problem {
    return { code: this.code, detail: this.message }
  }

  toDocument(): ProblemDocument {
    const [status, title] = rowOf(this.code)
    return { type: `urn:slateboard:error:${this.code}`, title, status, ...this.toProblem() }
  }
}

// A newer server may send a code that this table lacks.
function rowOf(code: ErrorCode): readonly [number, string] {
  return Object.hasOwn(errorTable, code) ? errorTable[code] : errorTable.internal
}

export function hasCode<C extends ErrorCode>(error: unknown, ...codes: C[]): error is SlateboardError & { code: C } {
  return error instanceof SlateboardError && codes.includes(error.code as C)
}

/** Whether the same request may succeed if it is simply sent again. */
export function isPassing(error: unknown): boolean {
  return hasCode(error, 'unavailable', 'overloaded', 'outcome_unknown', 'out_of_sequence', 'timeout')
}

export function invalid(detail: string): SlateboardError {
  return new SlateboardError('invalid_input', detail)
}

/** Refuses the input unless this holds. */
export function demand(holds: unknown, fault: string): void {
  if (!holds) throw invalid(fault)
}

export function wrongBoard(expected: string, actual: string): SlateboardError {
  const detail = `This is board ${actual}, not ${quote(expected)}. Indexes from that one mean nothing here, so start afresh.`
  return new SlateboardError('wrong_board', detail)
}

/** Users' text as it appears in an error: escaped, and cut when it is long. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text)
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0])
  return error instanceof Error ? error.message : String(error)
}
