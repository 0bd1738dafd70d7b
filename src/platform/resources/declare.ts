import Joi from 'joi'
import { lazy } from '../core/async/control-flow.js'
import type { Fields } from '../core/fields/field.js'
import type { Actor } from '../core/use-case/actor.js'
import type { UseCase } from '../core/use-case/use-case.js'
import type { EventService } from '../services/events/events.js'
import type { Store } from '../services/store/store.js'
import type { Attachments } from './attachments/attachments.js'
import { passingFiles } from './attachments/through-update.js'
import { fileUseCasesOf } from './attachments/use-cases.js'
import { operationsIn } from './bulk/request.js'
import { bulkUseCase } from './bulk/use-case.js'
import { collectionSpecOf, matcherOf } from './collection-spec.js'
import { STANDARD_USE_CASES, type ResourceDefinition, type StandardUseCase } from './definition.js'
import { createForOwner } from './for-owner.js'
import { namesOf } from './names.js'
import { createParts, recordSchemaOf } from './create-parts.js'
import type { ResourceParts } from './parts.js'
import { createPolicy } from './policy.js'
import { createReferences } from './references.js'
import type { Records, Scope } from './scope.js'
import type { Sequences } from './sequences.js'
import { createResourceTrash } from './trash/resource-trash.js'
import type { Trash } from './trash/trash.js'
import { actionUseCase } from './use-cases/action.js'
import { createUseCase } from './use-cases/create.js'
import { deleteUseCase } from './use-cases/delete.js'
import { getUseCase } from './use-cases/get.js'
import { listUseCase } from './use-cases/list.js'
import { purgeUseCase } from './use-cases/purge.js'
import { restoreUseCase } from './use-cases/restore.js'
import { trashUseCase } from './use-cases/trash.js'
import { statsUseCase } from './use-cases/stats.js'
import { updateUseCase } from './use-cases/update.js'

const STANDARD: Record<StandardUseCase, (parts: ResourceParts) => UseCase> = {
  list: listUseCase,
  stats: statsUseCase,
  get: getUseCase,
  create: createUseCase,
  update: updateUseCase,
  delete: deleteUseCase,
  trash: trashUseCase,
  restore: restoreUseCase,
  purge: purgeUseCase,
}

const TRASH_USE_CASES = ['trash', 'restore', 'purge']

interface Dependencies {
  /** The declaring module's view of the store. */
  store: Store
  events: EventService
  sequences: () => Sequences
  trash: () => Trash
  attachments: () => Attachments
  /** The collection of the resource with this name. It is known only once every module is set up. */
  collectionOf: (resource: string) => string
}

export type Declared = ReturnType<typeof declare>

/** Makes a resource's use cases. Its references lead nowhere, and it has no collection, until it is linked. */
export function declare(
  definition: ResourceDefinition,
  scope: Scope,
  { collectionOf, attachments, ...dependencies }: Dependencies,
) {
  const { fields, actions = {}, useCases: changed = {} } = definition
  const names = namesOf(definition.name, definition.plural)
  const recordSchema = recordSchemaOf(definition, names, scope)

  const references = createReferences(scope)
  const { checkReferences } = references
  const related = references.of(fields)
  const policy = createPolicy(definition, names, scope, dependencies.store.transaction)
  const trash = createResourceTrash({ definition, names, scope, policy, ...dependencies })
  const isEditable = matcherOf(definition.editableWhen, fields)

  const open = lazy(() =>
    scope.collection(dependencies.store, {
      ...collectionSpecOf(names, definition, scope, collectionOf),
      onCascade: (before, after) =>
        after ? parts.publish('updated', after, before) : parts.publish('deleted', before),
      onRestore: (record) => parts.publish('restored', record),
      // Also with no field of files, since one that is no longer declared keeps its values.
      onPurge: (purged) => attachments().removeAllOf(names.many, purged),
    }),
  )
  const records = (caller: { actor: Actor }): Records =>
    trash.keeping(caller, policy.restrict(caller, open()(caller)))
  const parts: ResourceParts = createParts(
    { definition, names, scope, related, checkReferences, isEditable, records, ...dependencies, trash },
    recordSchema,
  )

  const applies = Object.fromEntries(
    Object.entries(actions).map(([name, { when }]) => [name, matcherOf(when, fields)]),
  )
  const useCases: Record<string, UseCase> = {}
  for (const name of STANDARD_USE_CASES) {
    const [standard, replace] = [STANDARD[name](parts), changed[name]]
    useCases[name] = replace
      ? replace(parts, name === 'update' ? passingFiles(standard, scope.key) : standard)
      : standard
  }
  for (const [name, action] of Object.entries(actions)) {
    const among = references.of(Joi.isSchema(action.input) ? {} : ((action.input ?? {}) as Fields))
    useCases[name] = actionUseCase(
      parts,
      name,
      action,
      applies[name] as (record: object) => boolean,
      (caller, input, record) => checkReferences(caller, among, { ...input, [scope.key]: record[scope.key] }),
    )
  }

  const hasTrash = definition.trashDays !== 0 && changed.delete !== false
  const served: Partial<Record<string, UseCase>> = Object.fromEntries(
    Object.entries(useCases).filter(
      ([name]) => changed[name as StandardUseCase] !== false && (hasTrash || !TRASH_USE_CASES.includes(name)),
    ),
  )
  const operations = operationsIn(served, Object.keys(actions))
  const bulk = bulkUseCase(parts, { definition, scope, recordSchema, operations })
  useCases.bulk = changed.bulk ? changed.bulk(parts, bulk) : bulk
  if (changed.bulk !== false && Object.keys(operations).length > 0) served.bulk = useCases.bulk

  return {
    definition,
    names,
    scope,
    recordSchema,
    relations: related.byName,
    references,
    collectionOf,
    parts,
    open,
    /** For each action: whether it applies to a record. */
    applies,
    isEditable,
    policy,
    useCases,
    /** The use cases that transports serve. */
    served,
    /** Those of them that `bulk` can run. */
    operations,
    files: fileUseCasesOf(fields, { parts, scope, served, attachments }),
    /** For expanding references to it. A `get` that the team has replaced must run for each record. */
    getMany: changed.get
      ? undefined
      : parts.useCase({
          access: `${names.many}:read`,
          input: Joi.object<{ ids: string[] }>({ ids: Joi.array() }),
          output: Joi.array().items(recordSchema),
          run: async (caller, { ids }) =>
            (await records(caller).getMany(ids)).map((record) => parts.withDefaults(record)),
        }),
    /** Admits someone who may write, and calls the `work` in its input with the scope's caller. */
    asWriter: lazy(() =>
      parts.useCase({
        access: `${names.many}:write`,
        input: Joi.object<{ work: (caller: { actor: Actor }) => Promise<unknown> }>(),
        run: (caller, { work }) => work(caller),
      }),
    ),
    api: { ...useCases, for: createForOwner(useCases, { names, scope, records, ...dependencies }) },
  }
}
