import type { Actor } from '../core/use-case/actor.js'
import type { EventView, VisibilityRule } from '../services/events/visibility.js'
import type { Declared } from './declare.js'
import type { AnyRecord } from './scope.js'

/** Who receives a resource's events: those who can read the record. One who no longer can is told that it is deleted. */
export function visibilityOf({ definition, names, scope, policy }: Declared): VisibilityRule<AnyRecord> {
  const [updated, deleted] = [`${names.one}.updated`, `${names.one}.deleted`]

  return (event) => {
    const { name, data, previous } = event
    const readersOf = (record: object = {}) =>
      scope.readersOf(names.many, event, (caller: { actor: Actor }) => policy.allows(caller, record))
    // The data of these events has only the id.
    const isGone = name === deleted || name === `${names.one}.purged`
    const views: EventView[] = [{ name, data, ...readersOf(isGone ? previous : data) }]
    if (definition.policy && name === updated && previous)
      views.push({ name: deleted, data: { id: data.id }, ...readersOf(previous) })
    return views
  }
}
