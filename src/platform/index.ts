// Everything that a module may import from the platform. docs/reference/exports.md lists these exports under the
// headings below, each with the first sentence of its doc comment: run `npm run reference` after a change.

// # Modules
export {
  defineModule,
  type ModuleDefinition,
  type ModuleRegistration,
  type Platform,
} from './modules/module.js'
export type { Config } from './core/config/settings.js'
export { product } from './core/config/product.js'
export type { Logger } from './core/log/logger.js'

// # Resources
export type { Resources } from './resources/registry.js'
export type { ResourceDefinition, Action, Resource } from './resources/definition.js'
export { field } from './core/fields/all-types.js'
export type { AttachedFile } from './core/fields/types/files.js'
export {
  defineField,
  type Field,
  type Fields,
  type FieldOptions,
  type FieldType,
  type RecordOf,
  type ValuesOf,
} from './core/fields/field.js'
export { fieldSet, type FieldSet } from './resources/field-set.js'
export type { CellReader, FieldInput, Presentation, Shown } from './core/fields/presentation.js'
export { toCell, fromCell } from './core/fields/text-forms.js'
export type { LinkedResource, LinkedField, ResourceExtension } from './resources/extensions.js'
export type { Viewer } from './transports/pages/resource/viewer.js'
export { renameField, removeField, numberToMoney, dateToDay } from './resources/migrations.js'
export type { ResourceParts } from './resources/parts.js'
export type { Scope, AnyRecord } from './resources/scope.js'
export { withoutScopeKey } from './resources/conflicts.js'

// # Use cases
export { useCase, type UseCaseDefinition, type UseCase, type Call } from './core/use-case/use-case.js'
export { currentRequest } from './core/async/call-context.js'
export { currentCaller } from './core/use-case/actor.js'
export { ifUnchanged } from './core/use-case/optimistic-locking.js'

// # Validation and schemas
/** The Joi validation library. Import it from here, so that every schema comes from the same copy. */
export { default as Joi } from 'joi'
export {
  text,
  integer,
  id,
  choice,
  byId,
  noInput,
  paging,
  searching,
  resource,
  pageOf,
} from './core/use-case/schemas.js'
export { time } from './core/use-case/dates.js'
export { timeZone, timeZones, wallClockOf } from './core/text/time-zones.js'
export { validate, type ValidationOptions } from './core/use-case/validate.js'
export { onlyKeysOf } from './core/use-case/output-filter.js'

// # Errors
export {
  AppError,
  notFound,
  invalid,
  unavailable,
  ignore,
  type AppErrorOptions,
  type ErrorCode,
  type FieldError,
} from './core/errors/app-error.js'

// # Languages and locales
export { msg, type Message, type Text } from './core/messages/message.js'
export type { Preferences, Reader } from './core/messages/reader.js'
export { readerOf } from './transports/http/request/reader.js'
export type { Languages } from './services/templates/languages.js'
export { locale } from './core/text/locales.js'

// # Authentication and authorization
export type { Actor, Access, Permission, Role } from './core/use-case/actor.js'
export type { Auth } from './modules/module.js'
export type { TokenAuthenticator, Authenticator, SavedActor } from './services/auth/auth.js'
export { newSecret, hashOf } from './core/text/secrets.js'
export { createCipher, type Cipher } from './core/text/cipher.js'

// # Routes
export {
  expose,
  route,
  type RouteOptions,
  type Route,
  type RouteRequest,
} from './transports/http/routes/route.js'
export type { Context } from './transports/http/routes/context.js'
export { getCookie, setCookie } from './transports/http/request/cookies.js'
export type { Format } from './transports/http/routes/registration.js'
export type { CsvTable } from './transports/http/response/formats.js'
export { withAsciiDigits } from './core/text/numbers.js'
export { escapeXml, XML_DECLARATION } from './core/text/xml.js'

// # File uploads and downloads
export type { Upload, UploadWithFields } from './transports/http/middleware/read-upload.js'
export { download, type DownloadOptions } from './transports/http/response/download.js'
export type { Blobs, ByteRange } from './services/store/store.js'
export { fileStorage, type FileStorage } from './services/files/file-storage.js'
export type { FileRecord } from './services/files/quota.js'
export { truncate } from './core/text/truncate.js'
export { cleanFileName } from './core/text/files.js'
export { uploadForm, type UploadFormOptions } from './transports/pages/upload-form.js'

// # Pages and forms
export { form, redirectWithFlash, type FormOptions, type Redirect } from './transports/pages/form.js'
export { localPath } from './transports/http/request/navigation.js'
export { resourcePages } from './transports/pages/resource/resource-pages.js'
export type { ResourcePagesOptions } from './transports/pages/resource/resource.js'
export type { PageField } from './transports/pages/resource/fields.js'
export type { NavigationEntry, HomeSection } from './transports/pages/registration.js'
export type { StaticFolder } from './transports/static/registration.js'
export type { CspSources } from './transports/http/routes/csp.js'

// # GraphQL
export { graphqlOf } from './transports/graphql/graphql-of.js'
export { graphqlRelations } from './transports/graphql/relations.js'
export {
  resolver,
  type GraphqlDefinition,
  type GraphqlContext,
  type Subscription,
} from './transports/graphql/resolvers.js'

// # WebSocket channels
export { channelsOf, type Channel, type ChannelMessage } from './transports/websocket/channels.js'

// # Database
export type { Store } from './services/store/store.js'
export type {
  CollectionSpec,
  Reference,
  Collection,
  Sort,
  Paging,
  PageOptions,
  Page,
  UpdateOptions,
} from './services/store/collection.js'
export type { Filter, Where } from './services/store/filters.js'
export type { Change } from './services/store/documents.js'
export { newId } from './services/store/id.js'
export type { AggregateOptions, AggregateRow } from './services/store/collection.js'
export { range, oneOf } from './services/store/filters.js'
export { listing, type ListingOptions } from './services/resources/listing.js'
export type { StatsOptions } from './services/resources/stats-schemas.js'
export { relations, type Relation, type Relations } from './services/resources/relations.js'
export { typeAhead } from './services/store/text/search-words.js'
export { lookUpMany } from './services/resources/batch-lookup.js'
export type { Migration } from './services/store/migrate.js'
export type { Locks } from './modules/module.js'

// # Events and live updates
export type { Events } from './modules/module.js'
export type { DomainEvent, PublishedEvent } from './services/events/event.js'
export type { SubscribeOptions } from './services/events/events.js'
export type { VisibilityRule, EventView } from './services/events/visibility.js'
export type { Audience } from './services/events/audiences.js'

// # Background jobs and email
export type { Jobs, Mailer } from './modules/module.js'
export type { JobOptions, Job, JobContext, JobState } from './services/jobs/job.js'
export type { Mail, MailAttachment, TemplateMail } from './services/mail/mail.js'

// # Caching and rate limiting
export type { Caches } from './modules/module.js'
export type { Cache, CachePolicy } from './services/cache/cache.js'
export type { RateLimit, RateLimiter, RateLimitResult } from './services/limits/rate-limiter.js'
export { limitConcurrency, type Concurrency } from './services/limits/semaphore.js'

// # Middleware
export { stack, when, parallel, type Middleware, type Next } from './core/middleware/compose.js'
export { fromExpress } from './transports/http/middleware/from-express.js'

// # Async helpers
export { pipe, props, settle, timeout, withCleanup, lazy } from './core/async/control-flow.js'
export { AsyncContext } from './core/async/async-context.js'

// # Instrumentation
export type { Observer, Activity } from './core/instrumentation/activity.js'
