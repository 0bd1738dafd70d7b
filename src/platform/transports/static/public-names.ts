// The server and scripts/build.ts share these rules, so that the source and the build serve the same files.

/** What a compiler or a template engine reads, and source maps, which contain it. */
const SOURCE = /\.([cm]?ts|[jt]sx|vue|svelte|astro|s[ac]ss|less|ejs|([cm]?js|css|ts|wasm)\.map)$/i
const CODE_FOLDERS = /^(domain|application|infrastructure|views|test)$/i

export const isSource = (name: string) => SOURCE.test(name)

const isHidden = (name: string) => (name.startsWith('.') && name !== '.well-known') || name === 'node_modules'

export const isPublicFolder = (name: string) => !isHidden(name)

export const isPublicFile = (name: string) => !isHidden(name) && !isSource(name)

/** Whether a folder directly inside a module is one of the standard folders for its own code. */
export const isCodeFolder = (name: string) => CODE_FOLDERS.test(name)
