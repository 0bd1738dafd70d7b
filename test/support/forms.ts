const ENTITIES = { '&amp;': '&', '&lt;': '<', '&gt;': '>', '&#34;': '"', '&#39;': "'" }
const unescaped = (html) => html.replace(/&(?:amp|lt|gt|#34|#39);/g, (entity) => ENTITIES[entity])

const mainOf = (html) => /<main>(.*)<\/main>/s.exec(html)[1].replace(/<template.*?<\/template>/gs, '')

/** What a reader sees of a page's content, with single spaces. */
export const textOf = ({ text }) =>
  unescaped(mainOf(text).replace(/<[^>]*>/g, ' '))
    .replace(/\s+/g, ' ')
    .trim()

/** What a browser would post if nobody touched the page's form. */
export function valuesIn({ text }) {
  const values = {}
  const controls = /<input\b([^>]*)>|<(textarea|select)\b([^>]*)>(.*?)<\/\2>/gs
  for (const [, ofInput, tag, ofOther, content] of mainOf(text).matchAll(controls)) {
    const attributes = ofInput ?? ofOther
    const [name, value] = ['name', 'value'].map(
      (key) => new RegExp(`\\s${key}="([^"]*)"`).exec(attributes)?.[1],
    )
    if (tag === 'textarea') values[name] = unescaped(content.slice(1)).replace(/\r?\n/g, '\r\n')
    else if (tag === 'select') values[name] = unescaped(/value="([^"]*)" selected/.exec(content)?.[1] ?? '')
    else if (!attributes.includes('type="checkbox"')) values[name] = unescaped(value ?? '')
    else if (/\schecked\b/.test(attributes)) values[name] = value ?? 'on'
  }
  return values
}

/** The note below each input that has an error. */
export const errorsIn = ({ text }) =>
  Object.fromEntries(
    [...text.matchAll(/id="field-([^"]*)-note" class="error">([^<]*)/g)].map(([, name, note]) => [
      name,
      unescaped(note),
    ]),
  )

/** Posts a form. A value of `undefined` is left out, as an unticked checkbox is. */
export const postForm = (user, path, values = {}, locale = 'en') =>
  user
    .post(path)
    .set('Accept-Language', locale)
    .type('form')
    .send(`${new URLSearchParams(Object.entries(values).filter(([, value]) => value !== undefined))}`)
