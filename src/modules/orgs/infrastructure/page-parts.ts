import type { Message, RouteRequest } from '../../../platform/index.js'

type Request = RouteRequest<'session', Record<string, string>>

export const ORG = '/orgs/:orgId'
export const LEFT = { redirect: '/orgs', flash: 'You have left the organisation.' }

export const page = (path: string, view: string, summary: string) =>
  ({ path, view: `orgs/${view}`, summary, access: 'session', maxLength: 2000, initial: () => ({}) }) as const

/** The field `hours` says when a membership ends: in that many, never, or if it is empty as before. */
export function untilIn(hours?: string): string | null | undefined {
  if (hours === 'never') return null
  return hours ? (new Date(Date.now() + Number(hours) * 3_600_000).toJSON() ?? hours) : undefined
}

export const backTo = ({ params }: Request, tab: string, flash: Message) => ({
  redirect: `/orgs/${params.orgId}/${tab}`,
  flash,
})

export const joined = ({ id }: { id: string }) => ({
  redirect: `/orgs/${id}`,
  flash: 'You have joined the organisation.',
})
