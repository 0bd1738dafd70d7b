import { resolver, type GraphqlContext, type GraphqlOffer } from '../../../platform/index.js'
import type { Articles } from '../application/use-cases.js'
import type { Article } from '../domain/article.js'

export type Authors = (ids: readonly string[]) => Promise<({ id: string; name: string } | null)[]>

const typeDefs = /* GraphQL */ `
  type Article {
    id: ID!
    title: String!
    body: String!
    tags: [String!]!
    status: String!
    authorId: ID!
    author: Author
    version: Int!
    createdAt: String!
    updatedAt: String!
  }
  type Author {
    id: ID!
    name: String!
  }
  type ArticlePage {
    items: [Article!]!
    nextCursor: String
  }
  "After a gap, the event is reset and the id is empty: load the list again."
  type ArticleEvent {
    event: String!
    articleId: ID!
    article: Article
  }
  input NewArticle {
    title: String!
    body: String!
    tags: [String!]
    status: String
  }
  input ArticleChanges {
    title: String
    body: String
    tags: [String!]
    status: String
  }

  extend type Query {
    article(id: ID!): Article
    articles(limit: Int, cursor: String, tag: String, status: String, authorId: ID): ArticlePage!
  }
  extend type Mutation {
    createArticle(input: NewArticle!): Article!
    updateArticle(id: ID!, input: ArticleChanges!): Article!
    deleteArticle(id: ID!): Boolean!
  }
  extend type Subscription {
    articleEvents: ArticleEvent!
  }
`

export const articleGraphql = (articles: Articles, authors: Authors): GraphqlOffer => ({
  typeDefs,
  resolvers: {
    Query: { article: resolver(articles.get), articles: resolver(articles.list) },
    Mutation: {
      createArticle: resolver(articles.create),
      updateArticle: resolver(articles.update),
      deleteArticle: resolver(articles.delete),
    },
    Article: {
      author: ({ authorId }: Article, _args, context: GraphqlContext) => context.load(authors, authorId),
    },
    Subscription: {
      articleEvents: {
        topic: 'article',
        resolve: ({ name, data }: { name: string; data: Partial<Article> }) => ({
          event: name,
          articleId: data.id ?? '',
          article: data.version ? data : null,
        }),
      },
    },
  },
})
