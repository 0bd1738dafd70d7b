import { escapeXml, XML_DECLARATION, type Format, type Page } from '../../../platform/index.js'
import type { Article } from '../domain/article.js'

const element = (name: string, text: string) => `<${name}>${escapeXml(text)}</${name}>`

export function rss(publicUrl: string): Format<Page<Article>> {
  const item = ({ id, title, body, tags, datedAt }: Article) =>
    [
      element('title', title),
      element('link', `${publicUrl}/articles/${id}`),
      `<guid isPermaLink="false">${escapeXml(id)}</guid>`,
      element('pubDate', new Date(datedAt).toUTCString()),
      // Escaped twice, because feed readers treat a description as HTML.
      element('description', escapeXml(body)),
      ...tags.map((tag) => element('category', tag)),
    ].join('')

  function* renderChunks({ items }: Page<Article>): Iterable<string> {
    yield `${XML_DECLARATION}<rss version="2.0"><channel>\n`
    yield `${element('title', 'Articles')}\n`
    yield `${element('link', `${publicUrl}/`)}\n`
    yield `${element('description', 'The latest published articles')}\n`
    for (const article of items) yield `<item>${item(article)}</item>\n`
    yield '</channel></rss>'
  }

  return {
    name: 'rss',
    types: ['application/rss+xml', 'application/xml', 'text/xml'],
    render: (page) => [...renderChunks(page)].join(''),
    renderChunks,
  }
}
