// The option `schema`: each input's data is read and checked before the handler runs.
import { invalid, quote } from '../../proto/errors.ts'
import type { Post } from '../read/message.ts'
import { checkSchema, isSchema, type Schema } from '../read/schema.ts'
import { readChecked } from '../read/value.ts'
import type { JoinSpec, Task } from './declare.ts'

/** For some of a join's inputs, by name. */
export type JoinSchemas<Name extends string> = { readonly [Each in Name]?: Schema }

/** A post whose data has been read, and checked with the schema `S`. */
export type Typed<S> = S extends Schema<unknown, infer Output> ? Post & { readonly value: Output } : Post

export type TypedInputs<Schemas> = { [Name in keyof Schemas]: Typed<Schemas[Name]> }

export function withSchema(task: Task, schema: Schema | JoinSchemas<string>): Task {
  const { join } = task.definition as { join?: JoinSpec }
  if (join) checkJoinSchemas(schema, Object.keys(join.inputs))
  else checkSchema(schema)
  return {
    ...task,
    async run(posts, names, job) {
      for (const [i, post] of posts.entries()) {
        const own = isSchema(schema) ? schema : schema[names[i]!]
        if (own) Object.assign(post, { value: await readChecked(post.data, own, `The data of message ${post.index}`) })
      }
      return task.run(posts, names, job)
    },
  }
}

function checkJoinSchemas(schemas: Schema | JoinSchemas<string>, names: string[]): void {
  if (isSchema(schemas))
    throw invalid("A join's schema is an object, with a schema under the name of each input to check.")
  for (const [name, schema] of Object.entries(schemas)) {
    if (!names.includes(name)) throw invalid(`schema names ${quote(name)}, but the inputs are ${names.join(', ')}.`)
    if (schema !== undefined) checkSchema(schema, `schema.${name}`)
  }
}
