/** The directives that list sources. Each has those that a browser uses in its absence, the nearest first. */
const FALLBACKS = {
  'default-src': [],
  'script-src': ['default-src'],
  'script-src-elem': ['script-src', 'default-src'],
  'script-src-attr': ['script-src', 'default-src'],
  'style-src': ['default-src'],
  'style-src-elem': ['style-src', 'default-src'],
  'style-src-attr': ['style-src', 'default-src'],
  'child-src': ['default-src'],
  'frame-src': ['child-src', 'default-src'],
  'worker-src': ['child-src', 'script-src', 'default-src'],
  'connect-src': ['default-src'],
  'font-src': ['default-src'],
  'img-src': ['default-src'],
  'manifest-src': ['default-src'],
  'media-src': ['default-src'],
  'object-src': ['default-src'],
  'base-uri': [],
  'form-action': [],
  'frame-ancestors': [],
} as const

type Directive = keyof typeof FALLBACKS
const DIRECTIVES = Object.keys(FALLBACKS) as Directive[]

/**
 * Sources to add to the Content Security Policy, by directive. Pass it as `csp` to a route, a form or a static
 * folder. Write each source as in the header, so a keyword keeps its single quotes. The policy's own sources are
 * kept.
 *
 * @example
 * const csp: CspSources = { 'script-src': ['https://js.example.com'], 'style-src': ["'unsafe-inline'"] }
 */
export type CspSources = Partial<Record<Directive, readonly string[]>>

const KEYWORD =
  /^(self|none|(wasm-)?unsafe-[a-z-]+|strict-dynamic|report-sample|inline-speculation-rules|(nonce|sha(256|384|512))-[\w+/=-]+)$/
const SCHEME = /^[a-z][a-z\d+.-]*:$/i
const HOST =
  /^([a-z][a-z\d+.-]*:\/\/)?(\*|(\*\.)?[a-z\d-]+(\.[a-z\d-]+)*)(:(\d+|\*))?(\/[\w.~%!$&()*+=:@/-]*)?$/i

/** Browsers skip what they cannot parse, so a mistake would otherwise show only as a blocked script. */
export function checkCsp(csp: CspSources, owner: string): void {
  const cspError = (reason: string) => new Error(`${owner} has a bad csp: ${reason}`)
  if (typeof csp !== 'object' || Array.isArray(csp))
    throw cspError("it must be an object, as in { 'script-src': ['https://js.example.com'] }")

  for (const [directive, sources = []] of Object.entries<unknown>(csp)) {
    if (!Object.hasOwn(FALLBACKS, directive))
      throw cspError(`${directive} is not one of ${DIRECTIVES.join(', ')}`)
    if (!Array.isArray(sources)) throw cspError(`${directive} must be an array of sources`)
    for (const source of sources) {
      const problem = problemOf(source)
      if (problem) throw cspError(`${JSON.stringify(source)} in ${directive} ${problem}`)
    }
  }
}

function problemOf(source: unknown): string | undefined {
  if (typeof source !== 'string') return 'is not a string'
  if (source === "'none'") return 'would remove sources, and csp can only add them'
  if (KEYWORD.test(source)) return `needs single quotes, as in "'${source}'"`
  if (SCHEME.test(source) || HOST.test(source) || KEYWORD.test(/^'(.*)'$/.exec(source)?.[1] ?? '')) return
  return `is not one source, such as "https://js.example.com", "blob:" or "'unsafe-inline'"`
}

export function extendPolicy(policy: string, csp: CspSources): string {
  const directives = new Map<string, string[]>()
  for (const directive of policy.split(';')) {
    const [name = '', ...sources] = directive.trim().split(/\s+/)
    // Browsers ignore the case of a name, and a directive that is repeated.
    if (name && !directives.has(name.toLowerCase())) directives.set(name.toLowerCase(), sources)
  }

  // DIRECTIVES has each directive after its fallbacks, so it inherits what was added to them too.
  for (const name of DIRECTIVES) {
    const added = csp[name]
    if (!added?.length) continue
    // A new directive replaces its fallback, so it must start with the fallback's sources.
    const allowed = [name, ...FALLBACKS[name]].map((each) => directives.get(each)).find(Boolean)
    // With neither, every source is allowed already.
    if (!allowed) continue
    directives.set(name, [...new Set([...allowed.filter((source) => source !== "'none'"), ...added])])
  }
  return [...directives].map(([name, sources]) => [name, ...sources].join(' ')).join(';')
}
