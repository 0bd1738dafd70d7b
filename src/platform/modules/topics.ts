import type { Declared } from '../resources/declare.js'
import { topicOf, type Topic } from '../services/events/event.js'
import type { ModuleRegistration } from './module.js'

/** Collects what the modules and their resources say of their events. Pass the modules as `setup` returned them. */
export function topicsOf(modules: ModuleRegistration[], resources: Declared[]): Map<string, Topic> {
  const topics = new Map<string, Topic>()
  const add = (topic: string, isComplete: boolean) => topics.set(topic, { names: new Set(), isComplete })

  for (const { names } of resources) add(names.one, true)
  // A module's own rule replaces its resource's, and may send anything.
  for (const { visibility = {} } of modules) for (const topic of Object.keys(visibility)) add(topic, false)
  for (const { tenantEvents = {} } of modules) for (const topic of Object.keys(tenantEvents)) add(topic, true)

  for (const { names, definition, useCases } of resources.filter(({ scope }) => scope.path)) {
    const ofActions = Object.values(definition.actions ?? {}).flatMap(({ event }) => event ?? [])
    // Even with no trash of its own, a record may come back with the one that it was deleted with.
    const ofTrash = 'purge' in useCases ? ['restored', 'purged'] : ['restored']
    for (const event of ['created', 'updated', 'deleted', ...ofTrash, ...ofActions]) {
      const name = event.includes('.') ? event : `${names.one}.${event}`
      topics.get(topicOf(name))?.names.add(name)
    }
  }
  for (const { tenantEvents = {} } of modules)
    for (const [topic, events] of Object.entries(tenantEvents))
      for (const event of events)
        topics.get(topic)?.names.add(event.startsWith(`${topic}.`) ? event : `${topic}.${event}`)
  return topics
}
