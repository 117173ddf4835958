import { hasCode, SlateboardError } from '../../proto/errors.ts'

/**
 * A server of format 1 has no code for a request that it does not understand. So its wording, which is fixed, is
 * matched.
 */
const notUnderstood = /^(There is no route |The socket has no route |Unknown (protobuf field|field|parameter) )/

/** Adds the likely cause to a refusal from a server that is older than this SDK. */
export function explainForOldServer(error: unknown, url: string): unknown {
  if (!hasCode(error, 'invalid_input', 'not_found') || !notUnderstood.test(error.message)) return error
  return new SlateboardError(error.code, `${error.message} ${adviceFor(url)}`, { cause: error })
}

/** The error for a feature that the SDK refuses without sending it, because the server would not understand it. */
export function tooOldFor(what: string, url: string): SlateboardError {
  return new SlateboardError('not_supported', `This board cannot take ${what}. ${adviceFor(url)}`)
}

function adviceFor(url: string): string {
  return `The server at ${url} is older than this SDK. Upgrade it to use what is new.`
}
