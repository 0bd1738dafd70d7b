import type { GraphqlContext, GraphqlOffer } from '../../../platform/index.js'
import type { Users } from '../application/users.js'

export const identityGraphql = (users: Users): GraphqlOffer => ({
  typeDefs: /* GraphQL */ `
    type User {
      id: ID!
      email: String!
      name: String!
      role: String!
      emailVerified: Boolean!
      createdAt: String!
    }
    extend type Query {
      "Null for an anonymous caller."
      me: User
    }
  `,
  resolvers: { Query: { me: (_parent, _args, { actor }: GraphqlContext) => actor && users.me(actor, {}) } },
})
