/** All that a module may use of the platform. */

export { default as Joi } from 'joi'

export type { Access, Actor, Permission, Role } from './auth/actor.js'
export type { Authenticator } from './auth/auth.js'
export type { Config } from './config/settings.js'
export { AppError, ignore, invalid, notFound, unavailable } from './errors/app-error.js'
export type { DomainEvent } from './events/bus.js'
export type { EventView } from './events/feed.js'
export { defineModule, type Offer, type Platform } from './modules/module.js'

export { useCase, type Call, type UseCase } from './use-case/use-case.js'
export { byId, id, noInput, pageOf, paging, resource, text, time } from './use-case/schemas.js'
export { validate } from './use-case/validate.js'
export { ifUnchanged } from './use-case/versions.js'

export { newId } from './store/id.js'
export type { Migration } from './store/migrate.js'
export type { ByteRange, Collection, Page, Paging, Store } from './store/store.js'

export type { Context } from './http/context.js'
export { setCookie } from './http/cookies.js'
export { download } from './http/download.js'
export type { Format } from './http/formats.js'
export type { Upload } from './http/middleware/read-upload.js'
export { expose, route, type Route } from './http/route.js'
export { form, leave, localPath } from './pages/form.js'
export { escapeXml, XML_DECLARATION } from './text/xml.js'

export { resolver, type GraphqlContext, type GraphqlOffer } from './graphql/resolvers.js'
export { channelsOf, type Message } from './ws/channels.js'

export { lazy, pipe, props, settle, timeout, withCleanup } from './kit/flow.js'
export { inTurns } from './limits/gate.js'
export { fromExpress } from './kit/from-express.js'
export { parallel, stack, when, type Layer, type Next } from './kit/layers.js'
