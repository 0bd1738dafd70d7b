import { readFile } from 'node:fs/promises'
import type { HtmlToTextOptions } from 'html-to-text'
import { lazy } from '../../core/async/control-flow.js'
import type { Config } from '../../core/config/settings.js'
import type { Reader } from '../../core/messages/reader.js'
import type { Templates } from '../templates/templates.js'
import type { AnyMail, OutgoingMail, TemplateMail } from './mail.js'

const TEXT_OPTIONS: HtmlToTextOptions = {
  wordwrap: 76,
  selectors: [
    { selector: 'a', options: { linkBrackets: false, hideLinkHrefIfSameAsText: true } },
    { selector: 'img', format: 'skip' },
    { selector: '.html-only', format: 'skip' },
    { selector: 'table', format: 'dataTable', options: { uppercaseHeaderCells: false } },
    { selector: 'table[role=presentation]', format: 'block' },
    ...['h1', 'h2', 'h3'].map((selector) => ({ selector, options: { uppercase: false } })),
  ],
}

const textConverter = lazy(async () => (await import('html-to-text')).compile(TEXT_OPTIONS))

/** Email clients do not support newer notations, such as `oklch()`. */
const EMAIL_COLOUR = /^(#[\da-f]+|[a-z]+|(rgb|hsl)a?\([^()]*\))$/i
const NEUTRAL_ACCENT = '#222222'

/** The first value that a stylesheet gives a variable. It follows `var(--other)`, and `seen` stops a cycle. */
function variableIn(css: string, name: string, seen: string[] = []): string | undefined {
  const value = new RegExp(`${name}\\s*:([^;}!]+)`).exec(css)?.[1]?.trim()
  const other = /^var\(\s*(--[\w-]+)/.exec(value ?? '')?.[1]
  return other && !seen.includes(other) ? variableIn(css, other, [...seen, other]) : value
}

/** Email clients do not support CSS variables, so the theme's first `--accent` is written into the HTML. */
async function readAccent({ folders }: Templates): Promise<string> {
  const paths = ['assets/theme.css', 'assets/style.css'].map(folders.shippedPath)
  const styles = await Promise.all(
    [...paths.map(folders.withOverride), ...paths].map((path) => readFile(path, 'utf8')),
  )
  const withoutComments = styles.join('').replace(/\/\*.*?\*\//gs, '')
  const accent = variableIn(withoutComments, '--accent') ?? ''
  return EMAIL_COLOUR.test(accent) ? accent : NEUTRAL_ACCENT
}

/** Returns a function that completes an email: it translates the subject, renders the template and adds a text part. */
export function createMailRenderer(
  { PUBLIC_URL }: Config,
  templates: Templates,
  readerOf: (mail: AnyMail) => Promise<Reader>,
) {
  const accent = lazy(() => readAccent(templates))

  async function htmlOf({ view, data = {} }: TemplateMail, subject: string, reader: Reader): Promise<string> {
    if (!templates.exists(view)) throw new Error(`The email template ${view} does not exist`)
    const locals = { data, mail: { subject, url: PUBLIC_URL, accent: await accent() } }
    const content = await templates.render(templates.pathOf(view), reader, locals)
    // A template that is a whole document has its own layout.
    if (/<html[\s>]/i.test(content)) return content
    return templates.render(templates.pathOf('mail-layout'), reader, { ...locals, content })
  }

  return async (mail: AnyMail): Promise<OutgoingMail> => {
    const reader = await readerOf(mail)
    const subject = reader.t(mail.subject)
    const html = 'view' in mail ? await htmlOf(mail, subject, reader) : mail.html
    // A template's data may hold more than the email shows, so it must not be stored with it.
    const rendered = { ...mail, subject, html, view: undefined, data: undefined }
    if ('text' in mail && mail.text !== undefined) return { ...rendered, text: mail.text }
    return { ...rendered, text: `${(await textConverter())(html ?? '')}\n` }
  }
}
