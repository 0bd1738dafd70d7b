import { unavailable } from '../../../core/errors/app-error.js'
import { duplicateError } from '../documents.js'

const codeOf = (error: unknown) => (error as { code?: string }).code ?? ''

export const isBusy = (error: unknown) => codeOf(error).startsWith('SQLITE_BUSY')

export function translate(error: unknown): unknown {
  const code = codeOf(error)
  if (/^SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY)/.test(code)) {
    return duplicateError(/\.unique\.([\w.~-]+)/.exec((error as Error).message)?.[1]?.split('.'))
  }
  if (/^SQLITE_(FULL|IOERR|BUSY|LOCKED|READONLY|CANTOPEN|NOMEM)/.test(code)) {
    return unavailable('The database is unavailable', error)
  }
  return error
}
