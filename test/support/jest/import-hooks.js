const ROOT = new URL('../../../', import.meta.url).href
const TEST_CODE = /^(src\/modules\/[^/]+\/)?test\//

/**
 * Gives each test file its own copy of the helpers, since they add hooks to it, and of Jest's globals. `next` returns a
 * promise if this runs in the loader's thread, as it must on Node 20.
 */
export function resolve(specifier, context, next) {
  if (specifier === '@node-rs/argon2' && context.parentURL.startsWith(`${ROOT}src/`))
    return next(`${ROOT}test/support/jest/argon2.js`, context)
  const file = /\?file=\d+$/.exec(context.parentURL)?.[0]
  if (!file) return next(specifier, context)

  function forFile(resolved) {
    const isTestCode = resolved.url.startsWith(ROOT) && TEST_CODE.test(resolved.url.slice(ROOT.length))
    return isTestCode ? { ...resolved, url: resolved.url.split('?')[0] + file } : resolved
  }
  const resolved = next(
    specifier === '@jest/globals' ? `${ROOT}test/support/jest/globals.js` : specifier,
    context,
  )
  return resolved.then?.(forFile) ?? forFile(resolved)
}
