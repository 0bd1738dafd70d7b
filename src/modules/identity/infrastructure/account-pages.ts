import { form, msg, redirectWithFlash, notFound, route } from '../../../platform/index.js'
import type { Actor, Call, Context, Platform, Redirect, Route, Text } from '../../../platform/index.js'
import type { Accounts } from '../application/accounts.js'
import type { AccountSettings } from '../application/account-settings.js'
import type { EmailLinks } from '../application/email-links.js'
import type { Sessions } from '../application/sessions.js'
import type { Guards } from '../application/sign-in-guards.js'
import type { Users } from '../application/users.js'
import { toUserInfo } from '../domain/user.js'
import { createLanguageChoices } from './language-choices.js'
import type { PagesApi } from './pages-api.js'
import type { RateLimited } from './rate-limit.js'
import { describeUserAgent } from './user-agent.js'

interface Dependencies {
  accounts: Accounts
  users: Users
  accountSettings: AccountSettings
  sessions: Sessions
  emailLinks: EmailLinks
  guards: Guards
  pagesApi: PagesApi
  rateLimited: RateLimited
}

const PAGE = '/account'
const backToAccount = (flash: Text): Redirect => ({ redirect: PAGE, flash })

/** The /account page shows every form. A form that fails is shown again on a page of its own, with its errors. */
export function accountPages({ config, languages }: Platform, dependencies: Dependencies): Route[] {
  const { accounts, users, accountSettings, sessions, emailLinks, guards, pagesApi, rateLimited } =
    dependencies
  const choicesFor = createLanguageChoices(languages.available)

  async function userOf(actor: Actor) {
    const account = await accounts.get(actor.id)
    if (!account) throw notFound('user')
    const hasSecondFactor = Boolean(await guards.secondFactorOf(account))
    return { ...toUserInfo(account), pendingEmail: account.pendingEmail, hasSecondFactor }
  }

  async function withChoices(actor: Actor) {
    const user = await userOf(actor)
    return { user, choices: choicesFor(user) }
  }

  async function sessionsOf(actor: Actor, cursor: unknown) {
    const { items, nextCursor } = await sessions.list(actor, { cursor })
    return {
      items: items.map((session) => ({ ...session, device: describeUserAgent(session.userAgent) })),
      nextCursor,
    }
  }

  async function sectionsFor(actor: Actor) {
    const loaded = await Promise.all(
      pagesApi.sections.map(async (section) => ({ view: section.view, data: await section.load(actor) })),
    )
    return loaded.filter(({ data }) => data)
  }

  /** An account with no password has none to enter, so it needs a recent sign-in. */
  const askThenFinish: PagesApi['askThenFinish'] = async (actor, ...rest) =>
    (await userOf(actor)).hasPassword ? undefined : pagesApi.askThenFinish(actor, ...rest)

  async function changeEmail(actor: Actor, input: object) {
    await accountSettings.changeEmail(actor, input)
    return backToAccount(
      msg('We have sent a link to your new email address. Open it to complete the change.'),
    )
  }

  async function deleteAccount(request: Call & { actor: Actor; ctx: Context }, password?: string) {
    await accountSettings.delete(request.actor, { password }, request)
    pagesApi.signOut(request.ctx)
    return { redirect: '/', flash: 'Your account has been deleted.' }
  }

  const sectionForm = (name: string, summary: string) =>
    ({
      path: `${PAGE}/${name}`,
      view: 'identity/account-part',
      summary,
      access: 'session',
      maxLength: 2000,
      data: async ({ actor }: { actor: Actor }) => ({ part: name, user: await userOf(actor) }),
    }) as const

  const buttonRoute = (path: string, summary: string) =>
    ({ method: 'POST', path: PAGE + path, summary, access: 'session', page: true }) as const

  return [
    route({
      method: 'GET',
      path: PAGE,
      summary: 'Your account',
      access: 'session',
      page: true,
      view: 'identity/account',
      handle: async ({ actor, ctx }) => ({
        ...(await withChoices(actor)),
        sessions: await sessionsOf(actor, ctx.query.cursor),
        sections: await sectionsFor(actor),
        deletionWarnings: await pagesApi.forModules.deletionWarningsOf(actor.id),
        values: {},
        errors: {},
      }),
    }),

    route({
      ...buttonRoute('', 'Resend the confirmation email'),
      ...rateLimited,
      async handle({ actor, ctx }) {
        await emailLinks.resendVerification(actor, {})
        const { pendingEmail } = await userOf(actor)
        const flash = pendingEmail
          ? msg('A new link is on its way to {email}.', { email: pendingEmail })
          : msg('If your email address is not yet confirmed, a link is on its way.')
        redirectWithFlash(ctx, config, backToAccount(flash))
      },
    }),

    ...form(config, {
      ...sectionForm('name', 'Change your name'),
      async submit({ name }, { actor }) {
        await users.rename(actor, { name })
        return backToAccount(msg('Your name has been changed.'))
      },
    }),

    ...form(config, {
      ...sectionForm('language', 'Language and time zone'),
      data: async ({ actor }) => ({ part: 'language', ...(await withChoices(actor)) }),
      async submit({ locale, timeZone }, { actor }) {
        await users.updateMe(actor, { locale, timeZone })
        return backToAccount(msg('Your language and time zone have been saved.'))
      },
    }),

    ...form(config, {
      ...sectionForm('email', 'Change your email address'),
      ...rateLimited,
      async submit({ email = '', password, code }, { actor, ctx }) {
        const typed = { email: email.slice(0, 300) }
        const again = await askThenFinish(
          actor,
          ctx,
          `${ctx.path}?${new URLSearchParams(typed).toString()}`,
          typed,
        )
        return again ?? changeEmail(actor, { email, password, code })
      },
    }),
    pagesApi.finishing(buttonRoute('/email', 'Change your email address'), async ({ actor, ctx }, values) =>
      redirectWithFlash(ctx, config, await changeEmail(actor, values)),
    ),

    route({
      ...buttonRoute('/email/cancel', 'Cancel a change of your email address'),
      async handle({ actor, ctx }) {
        await accountSettings.cancelEmailChange(actor, {})
        redirectWithFlash(
          ctx,
          config,
          backToAccount(msg('The change of your email address has been cancelled.')),
        )
      },
    }),

    ...form(config, {
      ...sectionForm('password', 'Change your password'),
      ...rateLimited,
      async submit({ currentPassword, newPassword, code }, request) {
        await accountSettings.changePassword(request.actor, { currentPassword, newPassword, code }, request)
        return backToAccount(
          msg('Your password has been changed, and your other sessions have been signed out.'),
        )
      },
    }),

    route({
      ...buttonRoute('/password-link', 'Email a link to set a password'),
      ...rateLimited,
      async handle({ actor, ctx }) {
        await emailLinks.forgotPassword(null, { email: (await userOf(actor)).email })
        redirectWithFlash(ctx, config, backToAccount(msg('We have emailed you a link to set a password.')))
      },
    }),

    ...pagesApi.forModules.withRecentSignIn(PAGE, [
      route({
        ...buttonRoute('/sessions/:id/end', 'End a session'),
        async handle({ actor, params, ctx }) {
          await sessions.end(actor, params)
          redirectWithFlash(ctx, config, backToAccount(msg('That session has ended.')))
        },
      }),
      route({
        ...buttonRoute('/sessions/end-others', 'End all other sessions'),
        async handle({ actor, ctx }) {
          await sessions.endOthers(actor, {})
          redirectWithFlash(ctx, config, backToAccount(msg('Your other sessions have ended.')))
        },
      }),
    ]),

    ...form(config, {
      ...sectionForm('delete', 'Delete your account'),
      ...rateLimited,
      data: async ({ actor }) => ({
        part: 'delete',
        user: await userOf(actor),
        deletionWarnings: await pagesApi.forModules.deletionWarningsOf(actor.id),
      }),
      submit: async ({ password }, request) =>
        (await askThenFinish(request.actor, request.ctx, request.ctx.path)) ??
        deleteAccount(request, password),
    }),
    pagesApi.finishing(buttonRoute('/delete', 'Delete your account'), async (request) =>
      redirectWithFlash(request.ctx, config, await deleteAccount(request)),
    ),
  ]
}
