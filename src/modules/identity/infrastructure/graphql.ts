import { graphqlOf, type GraphqlContext, type GraphqlDefinition } from '../../../platform/index.js'
import type { Users } from '../application/users.js'

export const identityGraphql = (users: Users): GraphqlDefinition[] => [
  graphqlOf({ Query: { me: users.me }, Mutation: { updateMe: users.updateMe } }),
  {
    // For an anonymous caller `me` is null, not an error.
    typeDefs: '',
    resolvers: { Query: { me: (_parent, _args, { actor }: GraphqlContext) => actor && users.me(actor, {}) } },
  },
]
