// Written against format 1, and never to be changed: it stands for the modules that forks have.
import {
  AppError,
  byId,
  channelsOf,
  defineModule,
  expose,
  id,
  ifUnchanged,
  Joi,
  newId,
  notFound,
  pageOf,
  paging,
  resolver,
  resource,
  route,
  stack,
  text,
  useCase,
  type Actor,
  type Authenticator,
  type Collection,
  type DomainEvent,
  type GraphqlOffer,
  type Offer,
  type Paging,
  type Platform,
  type Role,
} from '../../platform/index.js'
import identity from '../identity/module.js'

interface Ticket {
  id: string
  code: string
  ownerId: string
  labels: string[]
  open: boolean
  version: number
}

const WRITERS: Role[] = ['user', 'admin']
const ticket = resource('ticket', { id, code: Joi.string() }).unknown()

function useCases({ events, mail, locks }: Platform, tickets: Collection<Ticket>) {
  return {
    create: useCase({
      access: 'tickets:write',
      input: Joi.object<Pick<Ticket, 'code' | 'labels'>, true>({
        code: text(20).required(),
        labels: Joi.array().items(text(20)).default([]),
      }),
      async run(actor, input) {
        const created = { id: newId(), ...input, ownerId: actor.id, open: true, version: 1 }
        await tickets.insert(created)
        await events.publish({ name: 'ticket.created', data: created, tags: ['tickets'] })
        mail.send(async () => ({ to: 'desk@example.com', subject: created.code, text: 'A new ticket' }))
        return created
      },
    }),
    list: useCase({
      access: 'public',
      input: Joi.object<Paging & { label?: string }, true>({ ...paging, label: Joi.string() }),
      run: (_, { label, ...page }) => tickets.page({ labels: label, open: true }, page),
    }),
    close: useCase({
      access: 'tickets:write',
      input: byId,
      async run(_, { id }, call) {
        const current = await tickets.get(id)
        if (!current) throw notFound('ticket')
        if (!current.open) throw new AppError('CONFLICT', 'It is closed')
        const { after } = await locks.run(`ticket:${id}`, () =>
          ifUnchanged(current, call, (where) =>
            tickets.update(id, { open: false }, { where, increment: 'version' }),
          ),
        )
        await events.publish({ name: 'ticket.closed', data: after, tags: ['tickets'] })
        return after
      },
    }),
  }
}

export default defineModule({
  migrations: [
    {
      name: 'open-all',
      async up(store) {
        const tickets = store.collection<Ticket>({ name: 'tickets' })
        for await (const batch of tickets.stream({})) {
          await Promise.all(batch.map(({ id }) => tickets.update(id, { open: true })))
        }
      },
    },
  ],

  setup(platform): Offer {
    const { auth, events, store, use } = platform
    const tickets = store.collection<Ticket>({
      name: 'tickets',
      unique: ['code'],
      lists: ['labels'],
      indexes: [['open'], ['labels', 'open']],
    })
    const cases = useCases(platform, tickets)
    const profiles = use(identity)?.profiles
    const state = { started: false, heard: [] as string[] }
    events.on<Ticket>('ticket.created', ({ data }) => state.heard.push(data.code))

    const signedIn = stack<{ state: { actor: Actor | null } }>('signed in', ({ state }, next) => {
      if (!state.actor) throw new AppError('UNAUTHENTICATED', 'Not for strangers')
      return next()
    })
    const graphql: GraphqlOffer = {
      typeDefs: `type Ticket { code: String! } type TicketPage { items: [Ticket!]! }
        extend type Query { tickets(limit: Int, label: String): TicketPage! }`,
      resolvers: { Query: { tickets: resolver(cases.list) } },
    }

    return {
      permissions: { 'tickets:write': WRITERS },
      middleware: [
        (ctx, next) => {
          ctx.set('X-Desk', 'open')
          return next()
        },
      ],
      routes: [
        expose(cases.create, {
          method: 'POST',
          path: '/tickets',
          summary: 'Open one',
          returns: ticket,
          status: 201,
          errors: [409],
        }),
        expose(cases.list, {
          method: 'GET',
          path: '/tickets',
          summary: 'List the open ones',
          returns: pageOf('tickets', ticket),
          cache: { seconds: 60, tags: ['tickets'] },
        }),
        expose(cases.close, {
          method: 'POST',
          path: '/tickets/:id/close',
          summary: 'Close one',
          returns: ticket,
          errors: [409, 412],
        }),
        route({
          method: 'GET',
          path: '/desk',
          summary: 'What the desk knows',
          access: 'public',
          use: [signedIn],
          async handle({ actor }) {
            const authenticator: Authenticator | undefined = auth.authenticator
            const [me] = (await profiles?.([actor?.id ?? ''])) ?? []
            return { ...state, me: me?.name, signIn: authenticator?.signInPath.toUpperCase() }
          },
        }),
      ],
      channels: channelsOf('tickets', cases),
      channelMiddleware: { 'tickets/': [signedIn] },
      graphql,
      visibility: {
        ticket: ({ name, data }: DomainEvent<Ticket>) => [{ name, data, visibleTo: () => true }],
      },
      start() {
        state.started = true
      },
    }
  },
})
