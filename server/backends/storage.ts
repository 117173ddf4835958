import type { ObjectStore } from '../base/object-store.ts'
import type { Backend } from './backend.ts'

/** An opened backend, with the object store that goes with it. */
export interface Storage {
  backend: Backend
  objects: ObjectStore
  /** Where the data is, for a person. It holds no secret. */
  description: string
}
