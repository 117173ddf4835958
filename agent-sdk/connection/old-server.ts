import { hasCode, SlateboardError } from '../../proto/errors.ts'

/** A server of format 1 has no code for a request that it does not understand. These are its words, which are fixed. */
const notUnderstood = /^(There is no route |The socket has no route |Unknown (protobuf field|field|parameter) )/

/** Adds the likely cause to a refusal from a server that is older than this SDK. */
export function explainForOldServer(error: unknown, url: string): unknown {
  if (!hasCode(error, 'invalid_input', 'not_found') || !notUnderstood.test(error.message)) return error
  const advice = `The server at ${url} is older than this SDK. Upgrade it to use what is new.`
  return new SlateboardError(error.code, `${error.message} ${advice}`, { cause: error })
}
