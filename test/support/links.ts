import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

const withoutCode = (path) => readFileSync(path, 'utf8').replace(/```.*?```/gs, '')

const anchorsOf = (path) =>
  [...withoutCode(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

/** The links of these Markdown pages that lead to no file or heading. Paths are relative to `root`. */
export const brokenLinks = (pages, root = '.') =>
  pages.flatMap((page) =>
    [...withoutCode(join(root, page)).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(
      ([link, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page
        const path = join(root, target)
        // A fork may have a README of its own, with other headings.
        const isSound =
          existsSync(path) && (!anchor || target === 'README.md' || anchorsOf(path).includes(anchor))
        return isSound ? [] : { page, link, target }
      },
    ),
  )
