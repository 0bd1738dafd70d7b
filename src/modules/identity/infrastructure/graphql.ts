import { graphqlOf, type GraphqlContext, type GraphqlOffer } from '../../../platform/index.js'
import type { Users } from '../application/users.js'

export const identityGraphql = (users: Users): GraphqlOffer[] => [
  graphqlOf({ Query: { me: users.me } }),
  {
    // For an anonymous caller `me` is null, not an error.
    typeDefs: '',
    resolvers: { Query: { me: (_parent, _args, { actor }: GraphqlContext) => actor && users.me(actor, {}) } },
  },
]
