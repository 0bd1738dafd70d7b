import { hash } from 'node:crypto'
import type { LinkedField, LinkedResource } from '../../../platform/index.js'
import { normalised } from '../domain/protection.js'

// The column `version` has the record's version and a checksum of its row. So an import can tell a row that was edited
// from one whose record someone else has changed since.

export const stampedFieldsOf = (resource: LinkedResource): LinkedField[] =>
  resource.fields().filter(({ isIn }) => isIn.list && isIn.update)

/** `texts` has the cell of each stamped field, with numbers as in English. */
export const checksumOf = (id: string, texts: string[]) =>
  hash('sha256', JSON.stringify([id, ...texts.map(normalised)])).slice(0, 12)

export const stampOf = (version: unknown, checksum: string) =>
  typeof version === 'number' ? `v${version}-${checksum}` : ''

export function readStamp(cell: string): { version: number; checksum?: string } | undefined {
  const [, version, checksum] = /^v?(\d{1,15})(?:-([\da-f]{12}))?$/.exec(cell) ?? []
  return version ? { version: Number(version), checksum } : undefined
}
