import { id, useCase } from '../../../platform/index.js'
import type { Actor, Call, Joi, Platform, RateLimit, UseCase } from '../../../platform/index.js'
import { ACCESS_PERMISSION, type OrgRole } from '../domain/org.js'
import type { Access, CheckedOrg } from './access.js'
import { runningOrg } from './org-events.js'

/** The first argument of an organisation's use case. */
export interface OrgCaller {
  /** The user, or the organisation's API key. */
  actor: Actor
  /** Pass it to a collection's `in()`. */
  org: CheckedOrg
}

export interface OrgUseCaseDefinition<In, Out> {
  /** The lowest role that may call it. There is no default. */
  role: OrgRole
  /**
   * Who may call it, besides having the role. `'session'` refuses API keys. Defaults to `'signed-in'`, which here
   * includes the API keys that have `orgs:access`.
   */
  access?: 'signed-in' | 'session'
  /** The schema of its input. The field `orgId` is added to it. */
  input: Joi.ObjectSchema<In>
  /** The schema of its result. */
  output?: Joi.Schema
  /** A limit that all of an organisation's members and keys share, on every transport. */
  rateLimit?: Omit<RateLimit, 'per'>
  run: (caller: OrgCaller, input: In, call: Call) => Out | Promise<Out>
}

export type OrgUseCase = ReturnType<typeof createOrgUseCase>

const orgId = id.description("The organisation's id").meta({ graphqlArgument: true })

/** Returns a version of `useCase` that checks the caller's membership and role before it runs. */
export function createOrgUseCase({ limiter }: Platform, { check }: Access) {
  return function orgUseCase<In, Out>(definition: OrgUseCaseDefinition<In, Out>): UseCase<Out> {
    const { role, access, input, output, rateLimit, run } = definition
    const limit = rateLimit && limiter(rateLimit)
    return useCase({
      access: access === 'session' ? access : ACCESS_PERMISSION,
      input: (input as Joi.ObjectSchema).append({ orgId }) as Joi.ObjectSchema<In & { orgId: string }>,
      output,
      beforeReplay: (actor, { orgId }) => check(actor, orgId, role),
      async run(actor, { orgId, ...rest }, call) {
        const org = await check(actor, orgId, role)
        // Counted after the check, so that a stranger can't use up an organisation's limit.
        const refusal = limit && (await limit(`org:${org.id}`)).refusal
        if (refusal) throw refusal
        return runningOrg.run(org, run, { actor, org }, rest as In, call)
      },
    })
  }
}
