import { isDeepStrictEqual } from 'node:util'
import { fieldSet, noInput, notFound, resource, validate } from '../../../platform/index.js'
import type { Fields, Platform, ValuesOf } from '../../../platform/index.js'
import { detailsOf } from '../domain/org.js'
import { ACCESS_PERMISSION } from '../domain/role.js'
import { anyRoleAudienceOf } from '../domain/visibility.js'
import { cacheTagOf } from './access.js'
import { idOf, recordOf, type CheckedOrg } from './checked-org.js'
import type { Dependencies } from './dependencies.js'

type Values = Record<string, unknown>

/** The API and the form have inputs with these names. */
const TAKEN = ['id', 'orgId', 'intent']

/** What `orgs.defineSettings` returns. */
export interface OrgSettings<F extends Fields> {
  /** The values as they were when `org` was checked, with their defaults. */
  of(this: void, org: CheckedOrg): ValuesOf<F>
  /** Validates and saves changes, to read-only settings too. It resolves to the new values. */
  update(this: void, org: CheckedOrg, changes: Partial<ValuesOf<F>>): Promise<ValuesOf<F>>
}

export type Settings = ReturnType<typeof createSettings>
export type ShownSettings = ReturnType<Settings['shown']>

/** The settings that modules define for each organisation. They are stored on its record. */
export function createSettings(
  { events, store }: Platform,
  { repository: { orgs }, access, memberships, orgUseCase }: Dependencies,
) {
  const names = new Set<string>()
  const shownFields: Fields = {}
  let isServed = false

  /** No audit log, webhook or stream gets an event that has no `orgId`. */
  async function publishHidden(id: string, settings: Values, previous: Values): Promise<void> {
    await events.refreshAudiences(anyRoleAudienceOf(id))
    await events.publish({
      name: 'org.hidden-settings-updated',
      data: { id, settings },
      previous: { settings: previous },
      tags: [cacheTagOf(id)],
    })
  }

  const save = <V extends Values>(
    id: string,
    valuesIn: (stored?: Values) => V,
    changes: Values,
    isHidden = false,
  ) =>
    store.transaction(async () => {
      const org = await orgs.get(id)
      if (!org) throw notFound('organisation')
      const before = valuesIn(org.settings)
      const given = Object.keys(changes).filter((name) => changes[name] !== undefined)
      const pick = (values: Values, keys: string[]) =>
        Object.fromEntries(keys.map((key) => [key, values[key]]))
      // A value that equals the default is stored too, so that it outlasts a change of that default.
      const stored = { ...org.settings, ...pick(changes, given) }
      await orgs.update(id, { settings: stored })

      const changed = given.filter((name) => !isDeepStrictEqual(changes[name], before[name]))
      const [settings, previous] = [pick(changes, changed), pick(before, changed)]
      if (changed.length > 0)
        await (isHidden
          ? publishHidden(id, settings, previous)
          : memberships.publishUpdate(id, { ...detailsOf(org), settings }, { settings: previous }))
      return valuesIn(stored)
    })

  return {
    /**
     * Declares settings that each organisation has. Members can read them, and admins change those that are not read-only.
     * With `hidden`, only code does either. Call it in your module's `setup`.
     */
    define<F extends Fields>(this: void, fields: F, { hidden = false } = {}): OrgSettings<F> {
      if (isServed) throw new Error('orgs.defineSettings must be called in setup()')
      const set = fieldSet(fields)
      for (const name of Object.keys(fields)) {
        if (names.has(name) || TAKEN.includes(name)) throw new Error(`the setting's name ${name} is taken`)
        names.add(name)
      }
      if (!hidden) Object.assign(shownFields, fields)
      return {
        of: (org) => set.valuesIn(recordOf(org).settings),
        update: async (org, changes) =>
          save(idOf(org), set.valuesIn, await validate(set.changesByCode, changes), hidden),
      }
    },

    /** The settings that are not hidden, if there are any. Call it once every module is set up. */
    shown(this: void) {
      isServed = true
      if (Object.keys(shownFields).length === 0) return undefined
      const set = fieldSet(shownFields)
      const output = resource('orgSettings', set.outputs)
      return {
        set,
        get: orgUseCase({
          access: ACCESS_PERMISSION,
          input: noInput,
          output,
          run: ({ org }) => set.valuesIn(recordOf(org).settings),
        }),
        update: orgUseCase({
          role: 'admin',
          input: set.changes,
          output,
          run: ({ actor, org }, changes, { signal }) =>
            access.checkWithLock(actor, org.id, 'admin', signal, ({ id }) => save(id, set.valuesIn, changes)),
        }),
      }
    },
  }
}
