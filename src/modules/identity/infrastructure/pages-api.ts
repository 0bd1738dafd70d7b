import { getCookie, localPath, setCookie } from '../../../platform/index.js'
import type { Actor, Config, Context, Redirect, Text } from '../../../platform/index.js'
import { SignInChallengeError, TICKET_SECONDS } from '../application/sign-in-guards.js'
import type { SessionTokens, Tokens } from '../application/tokens.js'
import type { IdentityRepository } from '../domain/ports.js'
import { SESSION_SECONDS } from '../domain/session.js'
import { toUserInfo } from '../domain/user.js'
import { SESSION_COOKIE } from './authenticator.js'
import { confirmationPath, createRecentSignIn, withReturnTo } from './recent-sign-in.js'

const TICKET_COOKIE = 'shallot_ticket'

/** A section that a module adds to the /account page. */
export interface AccountSection {
  /** The template to render, such as `api-keys/section`. */
  view: string
  /** Returns the template's `data`. Return `undefined` to hide the section from this user. */
  load(actor: Actor): Promise<object | undefined>
}

/** A button on the sign-in and register pages. It links to `path`, with a `returnTo` query parameter added. */
export interface SignInOption {
  label: Text
  path: string
}

/** Returns a sentence for each thing that a user should know before this account is deleted. */
type DeletionWarning = (userId: string) => Promise<Text[]> | Text[]

export type PagesApi = ReturnType<typeof createPagesApi>

/** The cookie handling and extension points that identity's pages share with the pages of other modules. */
export function createPagesApi(config: Config, repository: IdentityRepository, tokens: Tokens) {
  const sections: AccountSection[] = []
  const options: SignInOption[] = []
  const signInViews: string[] = []
  const deletionWarnings: DeletionWarning[] = []
  const { askToSignInAgain, withRecentSignIn, askThenFinish, finishing } = createRecentSignIn(
    config,
    repository,
  )

  /**
   * Waits for a sign-in, ends the browser's previous session and sets the session cookie. If a guard raises a sign-in challenge, it sets the ticket cookie
   * instead, and redirects to the challenge's page. Returns the redirect, which a form's `submit` can return as it
   * is.
   */
  async function signIn(
    ctx: Context,
    signingIn: Promise<SessionTokens>,
    outcome: Redirect,
  ): Promise<Redirect> {
    const returnTo = localPath(outcome.redirect)
    try {
      const { refreshToken } = await signingIn
      const previous = getCookie(ctx, SESSION_COOKIE)
      if (previous) await tokens.closeByRefreshToken(previous)
      setCookie(ctx, config, SESSION_COOKIE, refreshToken, SESSION_SECONDS)
      if (getCookie(ctx, TICKET_COOKIE)) setCookie(ctx, config, TICKET_COOKIE, '')
      return { ...outcome, redirect: returnTo }
    } catch (error) {
      if (!(error instanceof SignInChallengeError)) throw error
      const { continueAt } = error.challenge
      setCookie(ctx, config, TICKET_COOKIE, error.ticket, TICKET_SECONDS)
      return { redirect: withReturnTo(continueAt, returnTo) }
    }
  }

  /** The `data` that the template `identity/login` needs besides `values` and `errors`, to show it in a page of your own. */
  async function signInData(actor: Actor | null) {
    const account = actor && (await repository.accounts.get(actor.id))
    return { options, views: signInViews, user: account && toUserInfo(account) }
  }

  return {
    sections,
    options,
    askThenFinish,
    finishing,
    signOut: (ctx: Context) => setCookie(ctx, config, SESSION_COOKIE, ''),

    forModules: {
      signIn,
      signInData,
      askToSignInAgain,
      askThenFinish,
      finishing,
      withRecentSignIn,
      /** Returns the path of the page that confirms a sign-in with an emailed code, and then goes to `returnTo`. */
      confirmationPath,
      /** Returns the ticket of the browser's sign-in challenge from its cookie, or an empty string if it has none. */
      ticketOf: (ctx: Context) => getCookie(ctx, TICKET_COOKIE) ?? '',
      /** Adds a section to the /account page. Call it in your module's `setup`. */
      addAccountSection: (section: AccountSection) => void sections.push(section),
      /** Adds to what the pages say before an account is deleted, by its user or an admin. Call it in your module's `setup`. */
      addDeletionWarning: (warning: DeletionWarning) => void deletionWarnings.push(warning),
      /** Returns those sentences, for a page that deletes this user. */
      deletionWarningsOf: async (userId: string) =>
        (await Promise.all(deletionWarnings.map(async (warning) => warning(userId)))).flat(),
      /** Adds a button to the sign-in and register pages. Call it in your module's `setup`. */
      addSignInOption: (option: SignInOption) => void options.push(option),
      /** Renders a template inside the form of the sign-in page, for a button that needs a script. */
      addSignInView: (view: string) => void signInViews.push(view),
    },
  }
}
