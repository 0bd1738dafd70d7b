// Setup and the upgrade both use this, so that they turn a page into the same text. They run before any package is
// installed, so it can use neither a Markdown parser nor Prettier.
import { posix } from 'node:path'

/** The module that a file or folder belongs to, if any. */
export const moduleOf = (path: string) =>
  /^(?:src\/modules\/([^/]+)\/|docs\/modules\/([^/]+)\.md\/$)/.exec(`${path}/`)?.slice(1).join('')

const CODE_BLOCK = /(^ *```[^]*?^ *```)/m
/** A link or an image, with its text and path. Inline code matches too, so that a link inside it is passed over. */
const LINK = /`[^`\n]*`|!?\[((?:`[^`\n]*`|[^[\]`])*)\]\(([^)#\s]+)[^)]*\)/g
const TABLE = /(?:^ *\|.*\|(?:\r?\n|$)){2,}/gm

/** Pads the cells again as Prettier does, so that `npm run lint` still passes. */
function align(table: string): string {
  const rows = (table.match(/\|.*\|/g) ?? []).map((row) =>
    row
      .slice(1, -1)
      .split(/(?<!\\)\|/)
      .map((cell) => cell.trim()),
  )
  const columns = (rows[1] ?? []).map((rule, column) => {
    const width = Math.max(3, ...rows.map((cells, row) => (row === 1 ? 0 : (cells[column]?.length ?? 0))))
    const [left, right] = [rule.charAt(0), rule.slice(-1)]
    const shareBefore = right !== ':' ? 0 : left === ':' ? 0.5 : 1
    return (cell: string, row: number) =>
      row === 1
        ? left + '-'.repeat(width - 2) + right
        : (' '.repeat((width - cell.length) * shareBefore) + cell).padEnd(width)
  })
  const lines = rows.map((cells, row) => cells.map((cell, column) => columns[column]?.(cell, row) ?? cell))
  return table.replace(/\|.*\|/g, () => `| ${lines.shift()?.join(' | ')} |`)
}

/** Turns a Markdown page's links into plain text, where they lead into a module for which `isGone` is true. */
export function unlink(page: string, markdown: string, isGone: (module: string) => boolean): string {
  const withoutLinks = (text: string) =>
    text.replace(LINK, (link, label: string, path?: string) => {
      const module = path && moduleOf(posix.join(posix.dirname(page), path))
      return module && isGone(module) ? label : link
    })
  const inTable = (table: string) => (withoutLinks(table) === table ? table : align(withoutLinks(table)))
  return markdown
    .split(CODE_BLOCK)
    .map((part, index) => (index % 2 === 1 ? part : withoutLinks(part.replace(TABLE, inTable))))
    .join('')
}
