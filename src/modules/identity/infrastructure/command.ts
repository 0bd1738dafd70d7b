import { createInterface } from 'node:readline/promises'
import { Writable } from 'node:stream'
import { parseArgs } from 'node:util'
import { AppError, ignore, Joi, notFound, validate, type Role } from '../../../platform/index.js'
import type { Accounts } from '../application/accounts.js'
import * as schemas from '../application/schemas.js'
import { refuseWeakPassword } from '../application/weak-passwords.js'
import type { IdentityRepository } from '../domain/ports.js'
import type { Account } from '../domain/user.js'

const USAGE = `Usage:
  shallot user create <email> [--name <name>] [--role <role>] [--password <password>]
  shallot user set-role <email> <role>
  shallot user set-password <email> [--password <password>]
  shallot user suspend <email>
  shallot user unsuspend <email>
  shallot user sign-out <email>
  shallot user sign-out --all

Without --password it is read from standard input, which keeps it out of the shell's history.`

const option = { type: 'string' } as const
const { email, newEmail, name, password } = schemas

export function userCommand(
  repository: IdentityRepository,
  accounts: Accounts,
  { role }: schemas.UserSchemas,
) {
  async function find(emailArgument: unknown) {
    const account = await repository.byEmail(await validate(email.label('email'), emailArgument))
    if (!account) throw notFound('user')
    return account
  }

  async function create({ values, positionals: [, typed = ''] }: Arguments): Promise<string> {
    const schema = Joi.object<{ email: string; name: string; role: Role; password: string }, true>({
      email: newEmail,
      name,
      role,
      password,
    })
    const input = {
      email: typed,
      name: values.name ?? typed.split('@')[0],
      role: values.role ?? 'user',
      password: values.password ?? (await promptForPassword()),
    }
    const { role: chosen, ...profile } = await validate(schema, input)
    await refuseWeakPassword(profile.password, profile.email)
    return `Created the ${chosen} ${(await accounts.create(profile, chosen)).email}`
  }

  async function signOutAll(): Promise<string> {
    let count = 0
    for await (const batch of repository.accounts.stream({})) {
      await Promise.all(batch.map(({ id }) => accounts.endSessions(id).catch(ignore('NOT_FOUND'))))
      count += batch.length
    }
    await accounts.waitForCacheExpiry()
    return `Signed out every user: ${count} in all`
  }

  /** Each resolves to the words that report it, before the email address. */
  const changes: Record<string, (account: Account, parsed: Arguments) => Promise<string>> = {
    async 'set-role'({ id }, { values, positionals: [, , chosen = values.role ?? ''] }) {
      await accounts.changeAccess(id, { role: await validate(role.label('role'), chosen) })
      return 'Changed the role of'
    },
    async 'set-password'(account, { values }) {
      const chosen = await validate(
        password.label('password'),
        values.password ?? (await promptForPassword()),
      )
      await refuseWeakPassword(chosen, account.email)
      await accounts.setPassword(account, chosen)
      return 'Changed the password of'
    },
    suspend: ({ id }) => accounts.changeAccess(id, { suspended: true }).then(() => 'Suspended'),
    unsuspend: ({ id }) =>
      accounts.changeAccess(id, { suspended: false }).then(() => 'Lifted the suspension of'),
    'sign-out': ({ id }) => accounts.endSessions(id).then(() => 'Signed out'),
  }

  return async (args: string[]): Promise<string> => {
    const parsed = parse(args)
    const [action = '', emailArgument] = parsed.positionals
    if (action === 'sign-out' && parsed.values.all && !emailArgument) return signOutAll()
    if (action === 'create' && emailArgument) return create(parsed)

    const change = Object.hasOwn(changes, action) && changes[action]
    if (!change || !emailArgument || parsed.values.all) throw new AppError('BAD_REQUEST', USAGE)
    const account = await find(emailArgument)
    const done = await change(account, parsed)
    await accounts.waitForCacheExpiry()
    return `${done} ${account.email}`
  }
}

type Arguments = ReturnType<typeof parse>

function parse(args: string[]) {
  try {
    return parseArgs({
      args,
      allowPositionals: true,
      options: { name: option, role: option, password: option, all: { type: 'boolean' } },
    })
  } catch (error) {
    throw new AppError('BAD_REQUEST', `${(error as Error).message}\n\n${USAGE}`)
  }
}

/** Reads the password from standard input. On a terminal, what is typed is not shown. */
async function promptForPassword(): Promise<string> {
  const { stdin: input, stderr } = process
  if (input.isTTY) stderr.write('Password: ')
  const lines = createInterface({
    input,
    terminal: input.isTTY,
    output: new Writable({ write: (_chunk, _encoding, done) => done() }),
  })
  try {
    for await (const line of lines) return line
    return ''
  } finally {
    lines.close()
    if (input.isTTY) stderr.write('\n')
  }
}
