import { randomUUID } from 'node:crypto'

// This state is shared by every app in the process. That is harmless, since ids are unique among all of them.
let lastTime = 0
let sequence = 0
let prefix = ''
/** The latest ids that nothing has been stored under. They are kept only once a driver has asked. */
let unused: Set<string> | undefined
const MAX_UNUSED = 1000

/** Call it before storing a document. Returns true if `newId` has just made this id, so that it can't be a duplicate. */
export const takeUnusedId = (id: string) => (unused ??= new Set()).delete(id)

/**
 * Returns a new document id, which is a UUIDv7 (RFC 9562). Later ids sort after earlier ones, which is why pages are
 * newest first by default. An id reveals when it was made, so use `newSecret()` for secrets.
 *
 * @example
 * await notes.insert({ id: newId(), title: 'Hello' })
 */
export function newId(): string {
  const now = Date.now()
  if (now > lastTime || ++sequence > 0xfff) {
    lastTime = Math.max(now, lastTime + 1)
    sequence = 0
    const time = lastTime.toString(16).padStart(12, '0')
    prefix = `${time.slice(0, 8)}-${time.slice(8)}-7`
  }
  const id = prefix + sequence.toString(16).padStart(3, '0') + randomUUID().slice(18)
  if (unused?.size === MAX_UNUSED) unused.clear()
  unused?.add(id)
  return id
}
