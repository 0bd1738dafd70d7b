import Joi from 'joi'
import { isRecord } from '../../../core/text/json.js'
import { hashOf, newSecret } from '../../../core/text/secrets.js'
import type { Actor } from '../../../core/use-case/actor.js'
import type { Context } from '../routes/context.js'

/**
 * What a form's token says about the form, since a post alone does not tell a password from a title. It is not signed:
 * a client that changes it affects only its own post.
 */
export interface FormDescription {
  /** The names of the inputs that are typed in, with `#` for a row's number. */
  text: string[]
  /** The names of the other inputs, up to their first dot. */
  other: string[]
  /** The names of passwords and one-time codes. */
  secret: string[]
  /** Whether there is anything to fill in. Otherwise the form is only a button. */
  hasInputs: boolean
  /** The page to go back to, if the form's own page is the answer to a post. */
  back?: string
}

type Values = Record<string, string>

const MAX_TOKEN_LENGTH = 16 * 1024
const CONTROL = /<(input|textarea|select)(?=[\s>])((?:[^<>"']|"[^"]*"|'[^']*')*)>/gi
const ATTRIBUTE = /([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s"']+))/g
const SECRET_AUTOCOMPLETE = /password|one-time-code|\bcc-/
const NOT_TYPED = /^(hidden|checkbox|radio|range|color)$/
const NO_VALUE = /^(submit|button|reset|image|file)$/
/** A secret in an ordinary or a hidden input is known only by its name. */
const SECRET_NAME = /^[^.]*(password|passphrase|secret|token|api[-_]?key)$/i

const names = Joi.array().items(Joi.string()).required()
const DESCRIPTION = Joi.object<FormDescription & { user?: string }>({
  text: names,
  other: names,
  secret: names,
  hasInputs: Joi.boolean().required(),
  back: Joi.string(),
  user: Joi.string(),
})

const patternOf = (name: string) => name.replace(/\.(\d+|\{at\})(?=\.|$)/g, '.#')
const stemOf = (name: string) => name.split('.', 1)[0] ?? ''
const tagOf = (random: string, { id }: Actor) => hashOf(`${random} ${id}`).slice(0, 16)

function attributesIn(tag: string): Partial<Values> {
  const pairs = [...tag.matchAll(ATTRIBUTE)].map(([, name = '', ...value]) => [
    name.toLowerCase(),
    value.join(''),
  ])
  return Object.fromEntries(pairs) as Values
}

/** Describes the inputs in a form's HTML. */
export function describeForm(html: string): FormDescription {
  const [text, other, secret] = [new Set<string>(), new Set<string>(), new Set<string>()]
  let hasInputs = false
  for (const [, tag = '', attributes = ''] of html.matchAll(CONTROL)) {
    const { name, type: given = 'text', autocomplete = '' } = attributesIn(attributes)
    const type = given.toLowerCase()
    if (!name || NO_VALUE.test(type)) continue
    hasInputs ||= type !== 'hidden'
    if (type === 'password' || SECRET_AUTOCOMPLETE.test(autocomplete)) secret.add(patternOf(name))
    else if (tag.toLowerCase() === 'select' || NOT_TYPED.test(type)) other.add(stemOf(name))
    else text.add(patternOf(name))
  }
  return { text: [...text], other: [...other], secret: [...secret], hasInputs }
}

/** A form's token: a random part, and the form's description. */
export function newFormToken(form: FormDescription, actor: Actor | null): string {
  const random = newSecret(16)
  const json = JSON.stringify({ ...form, user: actor ? tagOf(random, actor) : undefined })
  return `${random}.${Buffer.from(json).toString('base64url')}`
}

/** Returns nothing for a token that no page has given. */
export function readFormToken(token = '') {
  const [random = '', encoded] = token.split('.', 2)
  if (!encoded || token.length > MAX_TOKEN_LENGTH) return undefined
  try {
    const json: unknown = JSON.parse(Buffer.from(encoded, 'base64url').toString())
    const { user, ...form } = Joi.attempt(json, DESCRIPTION)
    return {
      ...form,
      /** Whether the form was shown to this user, or to an anonymous visitor. */
      isFor: (actor: Actor) => !user || user === tagOf(random, actor),
    }
  } catch {
    return undefined
  }
}

/** Removes the passwords and one-time codes, which no page may show again. */
export function withoutPasswords<Value>({ state }: Context, values: Record<string, Value>) {
  const secret = new Set(readFormToken(state.formToken)?.secret)
  return Object.fromEntries(Object.entries(values).filter(([name]) => !secret.has(patternOf(name))))
}

export const hasSecretName = (name: string) => SECRET_NAME.test(name)

/** Of the posted values, those that are known to be no secret. `typed` are the ones that the user wrote. */
export function harmlessValuesOf(ctx: Context): { values: Values; typed: string[] } {
  const form = readFormToken(ctx.state.formToken)
  const [text, other] = [new Set(form?.text), new Set(form?.other)]
  const posted = isRecord(ctx.request.body) ? withoutPasswords(ctx, ctx.request.body) : {}
  const entries = Object.entries(posted).filter(
    (entry): entry is [string, string] =>
      typeof entry[1] === 'string' &&
      !hasSecretName(entry[0]) &&
      (text.has(patternOf(entry[0])) || other.has(stemOf(entry[0]))),
  )
  return {
    values: Object.fromEntries(entries),
    typed: entries.flatMap(([name, value]) => (text.has(patternOf(name)) && value.trim() ? value : [])),
  }
}

/** Whether the user has typed more than they would readily type again. */
export const hasLongText = (ctx: Context) => harmlessValuesOf(ctx).typed.join('').length > 100
