import { id, useCase } from '../../../platform/index.js'
import type { Actor, Call, Joi, Permission, Platform, RateLimit, UseCase } from '../../../platform/index.js'
import { ACCESS_PERMISSION, type BuiltInRole, type Roles } from '../domain/role.js'
import type { Access, Need } from './access.js'
import { currentOrg } from './current-org.js'
import type { OrgCaller } from './guards.js'

/** There is no default. */
type WhoMayCall =
  | {
      /** The lowest built-in role that may call it. A role from `defineRole` passes none of them. */
      role: BuiltInRole
      /** `'session'` refuses API keys. `'signed-in'`, the default, here includes those that have `orgs:access`. */
      access?: 'signed-in' | 'session' | Permission
    }
  | {
      role?: undefined
      /** A permission that the caller's role must hold. */
      access: Permission
    }

export type OrgUseCaseDefinition<In, Out> = WhoMayCall & {
  /** The schema of its input. The field `orgId` is added to it. */
  input: Joi.ObjectSchema<In>
  /** The schema of its result. */
  output?: Joi.Schema
  /** A limit that all of an organisation's members and keys share, on every transport. */
  rateLimit?: Omit<RateLimit, 'per'>
  /** Lets in those whom a guard refuses. It is for what resolves that, such as paying. */
  skipsGuards?: boolean
  run: (caller: OrgCaller, input: In, call: Call) => Out | Promise<Out>
}

export type OrgUseCase = ReturnType<typeof createOrgUseCase>

export const orgId = id.description("The organisation's id").meta({ graphqlArgument: true })

/** Returns a version of `useCase` that checks the caller's membership and role before it runs. */
export function createOrgUseCase({ limiter }: Platform, orgAccess: Access, roles: Roles) {
  return function orgUseCase<In, Out>(definition: OrgUseCaseDefinition<In, Out>): UseCase<Out> {
    const { role, access, input, output, rateLimit, skipsGuards, run } = definition
    const limit = rateLimit && limiter(rateLimit)
    const needs = [role, access].filter(
      (need) => need && need !== 'session' && need !== 'signed-in',
    ) as Need[]
    if (needs.length === 0) throw new Error('orgs.useCase needs a role, or a permission as access')
    needs.forEach(roles.noteNeed)

    async function check(actor: Actor, orgId: string): Promise<OrgCaller> {
      const caller = await (skipsGuards ? orgAccess.membershipOf : orgAccess.admit)(actor, orgId)
      for (const need of needs) orgAccess.requireNeed(caller, need)
      return caller
    }

    return useCase({
      access: access === 'session' ? access : ACCESS_PERMISSION,
      input: (input as Joi.ObjectSchema).append({ orgId }) as Joi.ObjectSchema<In & { orgId: string }>,
      output,
      beforeReplay: (actor, { orgId }) => check(actor, orgId),
      async isOffered(actor, { orgId = '' }) {
        const org = await orgAccess.find(actor, orgId)
        return org !== undefined && needs.every((need) => orgAccess.holds({ actor, org }, need))
      },
      async run(actor, { orgId, ...rest }, call) {
        const caller = await check(actor, orgId)
        // Counted after the check, so that a stranger can't use up an organisation's limit.
        const refusal = limit && (await limit(`org:${orgId}`)).refusal
        if (refusal) throw refusal
        const work = () => currentOrg.run({ id: orgId, org: caller.org }, run, caller, rest as In, call)
        return skipsGuards ? work() : orgAccess.runAdmitted(caller, work)
      },
    })
  }
}
