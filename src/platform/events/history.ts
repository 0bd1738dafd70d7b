const MAX_EVENTS = 10_000
const MAX_CHARACTERS = 64 * 1024 * 1024

export type History = ReturnType<typeof createHistory>

/**
 * The latest events as JSON, with no holes. An id is `<epoch>-<sequence>`; a new epoch begins whenever
 * events may have been lost, so an id from before can never be mistaken for a place to resume.
 */
export function createHistory() {
  const events = new Map<number, string>()
  let epoch = ''
  let last = 0
  let characters = 0

  return {
    lastId: () => `${epoch}-${last}`,
    nextId: () => `${epoch}-${last + 1}`,

    append(json: string): void {
      events.set(++last, json)
      characters += json.length
      while (events.size > MAX_EVENTS || characters > MAX_CHARACTERS) {
        const oldest = last - events.size + 1
        characters -= events.get(oldest)?.length ?? 0
        events.delete(oldest)
      }
    },

    restart(newEpoch: string, sequence = 0): void {
      events.clear()
      ;[epoch, last, characters] = [newEpoch, sequence, 0]
    },

    /** The event that follows `id`, if it is still here. */
    after(id: string): { id: string; json: string } | undefined {
      const [, idEpoch, sequence] = /^(\w+)-(\d+)$/.exec(id) ?? []
      const json = idEpoch === epoch ? events.get(Number(sequence) + 1) : undefined
      return json === undefined ? undefined : { id: `${epoch}-${Number(sequence) + 1}`, json }
    },
  }
}
