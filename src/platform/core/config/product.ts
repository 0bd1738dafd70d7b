import { readFileSync } from 'node:fs'

interface Manifest {
  name: string
  productName?: string
  version: string
  description?: string
}

/** The package `@acme/green-grocer` is shown as Green Grocer, unless it has a `productName`. */
function productOf({ name, productName, version, description = '' }: Manifest) {
  const words = name.replace(/^@.*\//, '').split(/[-_]/)
  const title = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join(' ')
  return { name: productName ?? title, version, description }
}

const manifest = readFileSync(new URL('../../../../package.json', import.meta.url), 'utf8')

/**
 * The product's `name`, `version` and `description`, from package.json. Pages, emails and OpenAPI show them. The
 * names of cookies, databases and Redis keys do not depend on them.
 */
export const product = productOf(JSON.parse(manifest) as Manifest)
