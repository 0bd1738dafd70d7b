import type { Fields } from '../core/fields/field.js'
import { fieldsWhere, type Values } from '../core/fields/values.js'
import type { Actor, Permission } from '../core/use-case/actor.js'
import { checkRelation, relations, type Relation, type Relations } from '../services/resources/relations.js'
import { relationNameOf } from './names.js'
import type { AnyRecord, Scope } from './scope.js'

type Caller = { actor: Actor }

/** A reference of a resource's field, or of an action's input. It leads nowhere until every module is set up. */
export interface Reference {
  relation: Relation<AnyRecord>
  /** The name of the resource. A member has none. */
  to?: string
  isSetByCode: boolean
  /** A permission whose holders can read every record that the tenant's collection accepts here. */
  isOpenWith?: Permission
}

export function createReferences(scope: Scope) {
  const all = new Map<Relation<AnyRecord>, Reference>()

  async function check(caller: Caller, relation: Relation<AnyRecord>, record: Values, previous?: AnyRecord) {
    const { isSetByCode, isOpenWith, to } = all.get(relation) ?? {}
    // A rule may copy a member who has left, since records keep such ids.
    if (isSetByCode && !to) return
    if (isOpenWith && (isSetByCode || scope.can(caller, isOpenWith))) return
    if (!isSetByCode) await checkRelation(relation, caller.actor, record, previous)
    // A moderator sees every user's records, and must not link one user's to another's.
    const isOfAnother = !scope.path && record[scope.key] !== caller.actor.id
    if (isSetByCode || isOfAnother)
      await checkRelation(
        relation,
        scope.actingFor(scope.ownerOf(caller, record)).caller.actor,
        record,
        previous,
      )
  }

  return {
    all: () => all.values(),

    /** The relations of these fields, by the names that `expand` has for them. */
    of(fields: Fields): Relations<AnyRecord> {
      const taken = [...Object.keys(fields), ...Object.keys(scope.fields), 'id', 'version']
      const byName: Record<string, Relation<AnyRecord>> = {}
      for (const [key, field] of Object.entries(fieldsWhere(fields, ({ reference }) => reference))) {
        const within = scope.path ? scope.key : undefined
        const relation = { field: key, isList: field.isList, get: undefined, within }
        byName[relationNameOf(key, field, [...taken, ...Object.keys(byName)])] = relation
        all.set(relation, { relation, to: field.reference?.to, isSetByCode: Boolean(field.options.readOnly) })
      }
      return relations(byName)
    },

    async checkReferences(
      this: void,
      caller: Caller,
      among: Relations<AnyRecord>,
      record: Values,
      previous?: AnyRecord,
    ): Promise<void> {
      for (const relation of Object.values(among.byName)) await check(caller, relation, record, previous)
    },
  }
}
