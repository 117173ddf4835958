// Checks values with any library that follows Standard Schema, such as zod, valibot and arktype.
import { invalid, SlateboardError } from '../../proto/errors.ts'

/** As much of a Standard Schema as is used here. */
export interface Schema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>
    readonly types?: { readonly input: Input; readonly output: Output } | undefined
  }
}

type Verdict<Output> = { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] }

interface Issue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

const mostIssues = 5

/** Some libraries' schemas are functions. */
export function isSchema(value: unknown): value is Schema {
  return typeof (value as Schema | undefined)?.['~standard']?.validate === 'function'
}

export function checkSchema(value: unknown, what = 'schema'): void {
  if (!isSchema(value)) throw invalid(`${what} must be a Standard Schema, as those of zod, valibot and arktype are.`)
}

/** `what` begins the error's sentence. */
export async function parseWith<Output>(
  schema: Schema<unknown, Output>,
  value: unknown,
  what: string,
): Promise<Output> {
  const verdict = await schema['~standard'].validate(value)
  if (!verdict.issues) return verdict.value
  const { length } = verdict.issues
  const faults = Array.from(verdict.issues).slice(0, mostIssues).map(describeIssue)
  if (length > mostIssues) faults.push(`and ${length - mostIssues} more`)
  throw new SlateboardError('invalid_payload', `${what} does not fit the schema: ${faults.join('; ')}.`)
}

function describeIssue({ message, path = [] }: Issue): string {
  const keys = Array.from(path, (step) => (typeof step === 'object' ? step.key : step))
  const field = keys.map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`)).join('')
  return (field && `${field.replace(/^\./, '')}: `) + message.replace(/\.$/, '')
}
