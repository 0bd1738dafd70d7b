import {
  AppError,
  byId,
  id,
  invalid,
  Joi,
  msg,
  newId,
  noInput,
  notFound,
  pageOf,
} from '../../../platform/index.js'
import type { Call, Platform } from '../../../platform/index.js'
import type { CheckedOrg, OrgCaller } from '../../orgs/module.js'
import { DISABLED, hostOf, isSuccess, pauseEndOf, type Endpoint } from '../domain/webhook.js'
import type { Dependencies } from './dependencies.js'
import { createEventTypes } from './event-types.js'
import { endpointsTagOf, MAX_ENDPOINTS, type Queue } from './queue.js'
import { endpointOutputs, fields, topicOutput } from './schemas.js'

const OVERLAP_MS = 24 * 3600_000

type Fields = Pick<Endpoint, 'url' | 'events' | 'enabled'>

export async function findEndpoint(
  { endpoints }: Dependencies,
  org: CheckedOrg,
  id: string,
): Promise<Endpoint> {
  const endpoint = await endpoints.in(org).get(id)
  if (!endpoint) throw notFound('webhook')
  return endpoint
}

export function endpointUseCases(platform: Platform, dependencies: Dependencies, queue: Queue) {
  const { events, store } = platform
  const { orgs, endpoints, deliveries, sender, secrets } = dependencies
  const { integrations } = orgs
  const eventTypes = createEventTypes(platform, dependencies)
  const { endpointOutput, withSecretOutput } = endpointOutputs(integrations)

  /** It follows from the newest delivery in each state, so sending costs no extra write. */
  async function isFailing(org: CheckedOrg, endpointId: string): Promise<boolean> {
    const pages = await Promise.all(
      (['succeeded', 'retrying', 'failed'] as const).map((state) =>
        deliveries.in(org).page({ endpointId, state }, { sort: '-createdAt', limit: 1 }),
      ),
    )
    const attempts = pages.flatMap(({ items }) => items[0]?.attempts ?? [])
    const latest = attempts.sort((a, b) => a.at.localeCompare(b.at)).at(-1)
    return latest !== undefined && !isSuccess(latest)
  }

  const toOutput = async (org: CheckedOrg, endpoint: Endpoint) =>
    integrations.withAuthors({
      ...endpoint,
      pausedUntil: pauseEndOf(endpoint),
      failing: await isFailing(org, endpoint.id),
    })

  function checkUrl(url?: string): void {
    const message = url && sender.problemWith(url)
    if (message) throw invalid({ field: 'url', message })
  }

  async function change(org: CheckedOrg, id: string, changes: Partial<Endpoint>) {
    const changed = await endpoints.in(org).update(id, changes)
    if (!changed) throw notFound('webhook')
    return changed
  }

  /** These events have no visibility rule, so they reach no client and no webhook. They never have the secret. */
  const publish = (
    name: string,
    org: CheckedOrg,
    endpoint: Pick<Endpoint, 'id' | 'url'>,
    change?: { data: object; previous: object },
  ) =>
    events.publish({
      name,
      data: { id: endpoint.id },
      ...change,
      title: hostOf(endpoint),
      orgId: org.id,
      tags: [endpointsTagOf(org.id)],
    })
  const settingsOf = ({ id, url, events, enabled }: Endpoint) => ({ id, url, events, enabled })

  async function createEndpoint(org: CheckedOrg, input: Fields, createdBy: string) {
    if ((await endpoints.in(org).count({})) >= MAX_ENDPOINTS)
      throw new AppError(
        'CONFLICT',
        msg('An organisation can have {limit} webhooks. Delete one first', { limit: MAX_ENDPOINTS }),
      )
    const id = newId()
    const { plain, stored } = secrets.create(id)
    const endpoint = {
      ...input,
      id,
      secret: stored,
      disabledReason: null,
      previousSecret: null,
      overlapEndsAt: null,
      createdBy,
      createdAt: new Date().toISOString(),
    }
    await store.transaction(async () => {
      await endpoints.in(org).insert(endpoint)
      await publish('webhook.created', org, endpoint)
    })
    return toOutput(org, { ...endpoint, orgId: org.id, secret: plain })
  }

  /** Runs a change to an endpoint in a transaction. `work` gets the user to store as `changedBy`. */
  const edit = (caller: OrgCaller, call: Call, work: (changedBy: string) => Promise<Endpoint>) =>
    integrations
      .change(caller, call, (userId) => store.transaction(() => work(userId)))
      .then((endpoint) => toOutput(caller.org, endpoint))

  return {
    canMatch: eventTypes.canMatch,

    topics: orgs.useCase({
      role: 'admin',
      input: noInput,
      output: pageOf('webhookTopics', topicOutput),
      run: ({ org }) => ({ items: eventTypes.offeredTo(org), nextCursor: null }),
    }),

    create: orgs.useCase({
      role: 'admin',
      input: Joi.object<Fields>({
        url: fields.url.required(),
        events: fields.events.required(),
        enabled: fields.enabled.default(true),
      }),
      output: withSecretOutput,
      run(caller, input, call) {
        checkUrl(input.url)
        eventTypes.check(input.events)
        return integrations.change(caller, call, (userId) => createEndpoint(caller.org, input, userId))
      },
    }),

    list: orgs.useCase({
      role: 'admin',
      input: noInput,
      output: pageOf('webhooks', endpointOutput),
      async run({ org }) {
        const { items, nextCursor } = await endpoints.in(org).page({}, { limit: MAX_ENDPOINTS })
        return { items: await Promise.all(items.map((endpoint) => toOutput(org, endpoint))), nextCursor }
      },
    }),

    get: orgs.useCase({
      role: 'admin',
      input: byId,
      output: endpointOutput,
      run: async ({ org }, { id }) => toOutput(org, await findEndpoint(dependencies, org, id)),
    }),

    update: orgs.useCase({
      role: 'admin',
      input: Joi.object<{ id: string } & Partial<Fields>>({ id, ...fields })
        .or(...Object.keys(fields))
        .label('the update'),
      output: endpointOutput,
      run({ actor, org }, { id, ...changes }, call) {
        checkUrl(changes.url)
        return edit({ actor, org }, call, async (changedBy) => {
          const current = await findEndpoint(dependencies, org, id)
          eventTypes.check(changes.events, current.events)
          // A person must decide that. A script that restores its settings would do it unseen.
          if (changes.enabled && actor.isDelegated && current.disabledReason === DISABLED.authorGone)
            throw new AppError(
              'FORBIDDEN',
              "An API key can't enable this webhook. Sign in as an admin instead",
            )
          const { before, after } = await change(org, id, {
            ...changes,
            changedBy,
            ...(changes.enabled && { disabledReason: null }),
          })
          await publish('webhook.updated', org, after, {
            data: settingsOf(after),
            previous: settingsOf(before),
          })
          // The page's form sends every field, changed or not.
          if (after.url === before.url && (before.enabled || !after.enabled)) return after
          await queue.endPause(org, id)
          return { ...after, pausedUntil: null }
        })
      },
    }),

    delete: orgs.useCase({
      role: 'admin',
      input: byId,
      run: ({ org }, { id }) =>
        store.transaction(async () => {
          const deleted = await endpoints.in(org).delete(id)
          if (!deleted) throw notFound('webhook')
          await publish('webhook.deleted', org, deleted)
        }),
    }),

    rotateSecret: orgs.useCase({
      role: 'admin',
      input: byId,
      output: withSecretOutput,
      run: ({ actor, org }, { id }, call) =>
        edit({ actor, org }, call, async (changedBy) => {
          const { secret } = await findEndpoint(dependencies, org, id)
          const { plain, stored } = secrets.create(id)
          const { after } = await change(org, id, {
            changedBy,
            secret: stored,
            // If its encryption key is lost, rotating is the way to make the webhook work again.
            previousSecret: secrets.isReadable(secret, id) ? secret : null,
            overlapEndsAt: new Date(Date.now() + OVERLAP_MS).toISOString(),
          })
          await publish('webhook.secret-rotated', org, after)
          return { ...after, secret: plain }
        }),
    }),
  }
}
