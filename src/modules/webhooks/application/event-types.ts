import { invalid, msg, type Platform } from '../../../platform/index.js'
import type { CheckedOrg } from '../../orgs/module.js'
import { matches } from '../domain/webhook.js'
import type { Dependencies } from './dependencies.js'

/** Knows which events an endpoint can ask for. */
export function createEventTypes({ events }: Platform, { orgs }: Dependencies) {
  /** Only its rule knows whether a topic that lists no events is for organisations, so the rule is asked about one. */
  function reachesWebhooks(topic: string, org: CheckedOrg): boolean {
    const event = { name: `${topic}.created`, data: { id: org.id, orgId: org.id }, orgId: org.id }
    try {
      return orgs.sharedViewOf(events.viewsOf(event), org) !== undefined
    } catch {
      // The rule needs real data. Its topic is not offered, but is still accepted.
      return false
    }
  }

  function canMatch(pattern: string): boolean {
    if (pattern === '*') return true
    const topic = events.topics.get(pattern.split('.', 1).join())
    return (
      topic !== undefined && (!topic.isComplete || [...topic.names].some((name) => matches(pattern, name)))
    )
  }

  return {
    canMatch,

    offeredTo: (org: CheckedOrg) =>
      [...events.topics]
        .filter(
          ([topic, { names, isComplete }]) => names.size > 0 || (!isComplete && reachesWebhooks(topic, org)),
        )
        .map(([topic, { names, isComplete }]) => ({ topic, names: [...names], complete: isComplete }))
        .sort((a, b) => a.topic.localeCompare(b.topic)),

    /** What an endpoint already has may stay, since its module may only be disabled for now. */
    check(patterns: string[] = [], kept: string[] = []): void {
      const unknown = patterns.find((pattern) => !kept.includes(pattern) && !canMatch(pattern))
      if (unknown)
        throw invalid({ field: 'events', message: msg('No event matches {pattern}', { pattern: unknown }) })
    },
  }
}
