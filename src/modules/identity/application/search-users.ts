import { typeAhead, type Paging } from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { email } from './schemas.js'

/** The cursor after a first page that had room for only the exact match. */
const THE_REST = '~rest'

/** A page of the accounts that match `q`. If that is a whole email address, its account is the first. */
export async function searchUsers(
  { accounts, byEmail }: IdentityRepository,
  q: string | undefined,
  { limit, cursor }: Paging,
) {
  const address = email.validate(q)
  const exact = address.error ? undefined : await byEmail(address.value)
  const first = exact && !cursor ? [exact] : []
  if (first.length === limit) return { items: first, nextCursor: THE_REST }

  const { items, nextCursor } = await accounts.page(
    {},
    { search: typeAhead(q), limit: limit - first.length, cursor: cursor === THE_REST ? undefined : cursor },
  )
  return { items: [...first, ...items.filter(({ id }) => id !== exact?.id)], nextCursor }
}
