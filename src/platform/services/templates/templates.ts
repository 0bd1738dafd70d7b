import { existsSync } from 'node:fs'
import { dirname, extname, join, relative } from 'node:path'
import type { TemplateFunction } from 'ejs'
import { lazy } from '../../core/async/control-flow.js'
import { product } from '../../core/config/product.js'
import type { Config } from '../../core/config/settings.js'
import type { Reader } from '../../core/messages/reader.js'
import { readTextFile } from '../../core/text/decode.js'
import { VIEWS, type ViewFolders } from './folders.js'
import { formatFor } from './format.js'

export type Templates = ReturnType<typeof createTemplates>

const library = lazy(async () => (await import('ejs')).default)

/** Renders the EJS templates of pages and emails. A file in `views/custom` replaces the template of the same name. */
export function createTemplates({ NODE_ENV }: Config, folders: ViewFolders) {
  const compiled = new Map<string, TemplateFunction>()

  /** Renders the template at `path`, which is its shipped location even if it has been overridden. */
  async function render(path: string, reader: Reader, locals: object): Promise<string> {
    const ejs = await library()

    function compile(path: string): TemplateFunction {
      const filename = folders.withOverride(path)
      const template = ejs.compile(readTextFile(filename), { filename })
      if (NODE_ENV !== 'development') compiled.set(path, template)
      return template
    }

    // This `include` hides the one from EJS, which knows nothing of overrides. It starts from the shipped location, so
    // an override can be a copy of the template that it replaces, and its includes still work.
    function run(path: string, variables: object): string {
      function include(name: string, more?: object): string {
        const from = name.startsWith('/') ? VIEWS : dirname(path)
        return run(join(from, extname(name) ? name : `${name}.ejs`), { ...variables, ...more })
      }
      return (compiled.get(path) ?? compile(path))({ ...variables, include })
    }

    const { t, lang, dir } = reader
    return run(path, { product, t, lang, dir, format: formatFor(reader), ...locals })
  }

  const pathOf = (view: string) => folders.shippedPath(`${view}.ejs`)

  return {
    folders,
    render,
    pathOf,
    exists: (view: string) => existsSync(folders.withOverride(pathOf(view))),
    /** Turns the name of a view, such as `articles/show`, into a path that any template can pass to `include`. */
    locate: (view: string) => `/${relative(VIEWS, pathOf(view))}`,
  }
}
