import {
  AppError,
  hashOf,
  invalid,
  newSecret,
  type Call,
  type Platform,
  type Text,
} from '../../../platform/index.js'
import type { IdentityRepository } from '../domain/ports.js'
import { hasExpired, secondsFromNow, type SessionOptions, type Ticket } from '../domain/session.js'
import { toUserInfo, type Account, type UserInfo } from '../domain/user.js'
import type { Accounts } from './accounts.js'
import type { Throttle } from './throttle.js'
import type { SessionTokens, Tokens } from './tokens.js'

export const TICKET_SECONDS = 600

export interface SignInAttempt {
  user: UserInfo
  /** `register`, `password`, or the method that another module passed to `openSession`. */
  method: string
  /** True if that method was two factors in itself, as a passkey is. */
  isMultiFactor: boolean
  call: Call
}

/** An extra step, such as a second factor, that the user must complete before they get a session. */
export interface SignInChallenge {
  message: Text
  /** The path of the page where a browser completes the challenge. */
  continueAt: string
}

/**
 * Throws an AppError to reject the sign-in, returns a challenge to require another step, or returns nothing to allow
 * it.
 */
export type SignInGuard = (attempt: SignInAttempt) => SignInChallenge | void | Promise<SignInChallenge | void>

/** What makes a sign-in guard a second factor, which is also asked for before the email address or password changes. */
export interface SecondFactor {
  /** Whether this user has it. */
  isOn(user: UserInfo): Promise<boolean>
  /** Whether the code that the user has typed is right. */
  isRight(user: UserInfo, code: string): Promise<boolean>
}

/** Thrown when a guard raises a sign-in challenge. The ticket lets the client resume the sign-in. */
export class SignInChallengeError extends AppError {
  constructor(
    readonly ticket: string,
    readonly challenge: SignInChallenge,
    heldBy: string,
  ) {
    super('SIGN_IN_HELD', challenge.message, { status: 403, data: { ticket, heldBy } })
  }

  override isRefusal(): boolean {
    return false
  }
}

export const suspendedError = () => new AppError('FORBIDDEN', 'This account has been suspended')

const invalidTicket = () =>
  new AppError('UNAUTHENTICATED', 'This sign-in has expired or was already completed. Sign in again')

export type Guards = ReturnType<typeof createGuards>

/**
 * Every new session is opened through `signIn` here, so no sign-in method can skip the guards that modules have
 * added.
 */
export function createGuards(
  { log }: Platform,
  { accounts, tickets }: IdentityRepository,
  tokens: Tokens,
  throttle: Throttle,
  { publishFailedSignIn, rememberIpAddress, rememberBrowser }: Accounts,
) {
  const guards = new Map<string, SignInGuard>()
  const secondFactors = new Map<string, SecondFactor>()

  async function signIn(
    account: Account,
    method: string,
    call: Call,
    sessionOptions?: SessionOptions,
    passed: string[] = [],
  ): Promise<SessionTokens> {
    if (account.suspended) {
      await publishFailedSignIn(account.id, method, 'suspended')
      throw suspendedError()
    }
    const isMultiFactor = sessionOptions?.isMultiFactor ?? false
    for (const [heldBy, guard] of guards) {
      if (passed.includes(heldBy)) continue
      const challenge = await guard({ user: toUserInfo(account), method, isMultiFactor, call })
      if (!challenge) continue

      const ticket = newSecret()
      const { id: userId, stamp } = account
      const expiresAt = secondsFromNow(TICKET_SECONDS)
      await tickets.insert({
        id: hashOf(ticket),
        userId,
        stamp,
        method,
        heldBy,
        passed,
        sessionOptions,
        expiresAt,
      })
      log.security('user.sign-in-challenged', { userId, method, heldBy })
      throw new SignInChallengeError(ticket, challenge, heldBy)
    }
    // Only now, or someone with the password but no second factor could push the owner's IP addresses off the list.
    if (method === 'password') await rememberIpAddress(account, call)
    await rememberBrowser(account, call)
    return tokens.open(account, { method, challenges: passed }, call, sessionOptions)
  }

  async function checkCode(name: string, userId: string, isRight: () => Promise<boolean>): Promise<void> {
    if (await throttle.guess(`guard ${name} ${userId}`, { userId, method: name }, isRight)) return
    await publishFailedSignIn(userId, name)
    throw invalid({ field: 'code', message: 'code is wrong' })
  }

  async function secondFactorOfUser(user: UserInfo) {
    for (const [name, factor] of secondFactors) if (await factor.isOn(user)) return { name, factor }
  }

  const secondFactorOf = (account: Account) => secondFactorOfUser(toUserInfo(account))

  /** A right code is used up, so make every other check first. */
  async function checkSecondFactor(account: Account, code?: string): Promise<void> {
    const found = await secondFactorOf(account)
    if (!found) return
    if (!code) throw invalid({ field: 'code', message: 'code is required' })
    await checkCode(found.name, account.id, () => found.factor.isRight(toUserInfo(account), code))
  }

  /** The returned functions accept only this guard's tickets, so one guard can't complete another's challenge. */
  function add(name: string, guard: SignInGuard, secondFactor?: SecondFactor) {
    if (guards.has(name)) throw new Error(`the sign-in guard ${name} is already declared`)
    guards.set(name, guard)
    if (secondFactor) secondFactors.set(name, secondFactor)

    async function readTicket(secret: string): Promise<{ ticket: Ticket; account: Account }> {
      const ticket = await tickets.get(hashOf(secret))
      if (ticket?.heldBy !== name || hasExpired(ticket)) throw invalidTicket()
      const account = await accounts.get(ticket.userId)
      if (account?.stamp !== ticket.stamp) throw invalidTicket()
      return { ticket, account }
    }

    return {
      /**
       * Checks a user's code with `isRight`. A wrong code is a validation error on the field `code`. Wrong codes are
       * throttled per account, like wrong passwords.
       */
      check: (userId: string, isRight: () => Promise<boolean>) => checkCode(name, userId, isRight),

      /** Returns the user who is signing in. Fails with UNAUTHENTICATED if the ticket is invalid, expired or used. */
      userOf: async (ticket: string) => toUserInfo((await readTicket(ticket)).account),

      /**
       * Completes the challenge: uses up the ticket, runs the remaining guards and returns the session's tokens.
       *
       * Check the user's code in `isRight`, which is passed to `check`. So a new ticket does not reset the count of
       * wrong codes.
       */
      async resume(
        secret: string,
        call: Call,
        isRight?: (user: UserInfo) => boolean | Promise<boolean>,
      ): Promise<SessionTokens> {
        const { ticket, account } = await readTicket(secret)
        if (isRight) await checkCode(name, account.id, async () => isRight(toUserInfo(account)))
        if (!(await tickets.delete(ticket.id))) throw invalidTicket()
        return signIn(account, ticket.method, call, ticket.sessionOptions, [...ticket.passed, name])
      },
    }
  }

  return {
    signIn,
    add,
    secondFactorOf,
    secondFactorOfUser,
    checkSecondFactor,
    hasSecondFactors: () => secondFactors.size > 0,
  }
}
