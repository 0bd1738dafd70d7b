import type { CspSources } from '../http/routes/csp.js'

export interface StaticRegistration {
  /** Folders of files to serve to anyone, such as a built single-page app. */
  static?: StaticFolder[]
}

/**
 * A folder of files that anyone may read. A module registers its folders in `static`. The files are listed at
 * startup, and again as needed in development. These are never served: symlinks, `node_modules`, dotfiles other
 * than `.well-known`, source files such as `.ts` and `.vue`, and source maps.
 *
 * @example
 * const app: StaticFolder = { path: '/app', folder: 'public', fallback: 'index.html' }
 */
export interface StaticFolder {
  /**
   * The URL path to serve the folder under, such as `/app`. It has no parameters. Routes under that path come
   * first. With `/`, the folder's `index.html` or `fallback` replaces the built-in home page.
   */
  path: string
  /**
   * A folder inside the module, relative to the module's own. Name it `public`, or put it inside `public`: the
   * linters, the compiler and Jest skip that folder. The standard folders for code, such as `views`, are refused.
   */
  folder: string
  /**
   * The file to send when a browser navigates to a path that has no file, such as `'index.html'`. It makes deep
   * links work. A navigation is a request whose `Accept` header names `text/html`. A missing script or stylesheet,
   * and a path under `/api`, still get 404.
   */
  fallback?: string
  /** Adds sources to the Content Security Policy, for this folder's files only. */
  csp?: CspSources
  /**
   * Says whether browsers may keep a file for a year without asking again, as in
   * `immutable: (name) => name.startsWith('assets/')`. `name` is the file's path inside the folder. Choose only
   * files whose names change with their content. All others are revalidated, and HTML and the fallback always are.
   */
  immutable?: (name: string) => boolean
}
