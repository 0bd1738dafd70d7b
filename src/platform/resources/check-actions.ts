import { topicOf } from '../services/events/event.js'
import type { Declared } from './declare.js'
import type { Target } from './targets.js'

// The mistakes in a resource's actions that show only once every module is set up.

/** Otherwise a misspelt permission would be refused to everybody. A tenant has permissions of its own. */
export function checkAccess(
  { definition, names, scope }: Declared,
  modules: { permissions?: object }[],
): void {
  if (scope.path) return
  const known = modules.flatMap(({ permissions = {} }) => Object.keys(permissions))
  for (const [name, { access = '' }] of Object.entries(definition.actions ?? {})) {
    const isOwn = ['read', 'write', 'moderate', ...Object.keys(definition.roles ?? {})].some(
      (verb) => access === `${names.many}:${verb}`,
    )
    if (access.includes(':') && !isOwn && !known.includes(access))
      throw new Error(
        `the action ${name} needs ${access}. Add that to the permissions that the module returns`,
      )
  }
}

/** An event's topic decides who gets it, so the record would go to the readers of the other resource. */
export function checkEvents(
  { definition, names }: Declared,
  find: (name: string) => Target | undefined,
): void {
  for (const [name, { event = '' }] of Object.entries(definition.actions ?? {})) {
    const other = event.includes('.') && find(topicOf(event))?.names.one
    if (other && other !== names.one)
      throw new Error(`the action ${name} can't publish an event of ${other}. Start it with "${names.one}."`)
  }
}
