import { readFileSync } from 'node:fs'

interface Manifest {
  name: string
  productName?: string
  version: string
  description?: string
}

/** `@acme/green-grocer` is Green Grocer, unless `productName` says otherwise. */
export function productOf({ name, productName, version, description = '' }: Manifest) {
  const words = name.replace(/^@.*\//, '').split(/[-_]/)
  const title = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join(' ')
  return { name: productName ?? title, version, description }
}

const manifest = readFileSync(new URL('../../../../package.json', import.meta.url), 'utf8')

/** What visitors are shown, from package.json. Stored names, such as cookies and Redis keys, never follow it. */
export const product = productOf(JSON.parse(manifest) as Manifest)
