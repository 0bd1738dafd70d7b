export const tagsIn = (header: string) => header.split(',').map((tag) => tag.trim())

/**
 * The resource versions in a list of ETags. Weak ETags count too: a proxy that compresses a response makes its
 * ETag weak, but the version inside is still exact.
 */
export const versionsIn = (header: string) =>
  tagsIn(header).flatMap((tag) => {
    const version = /^(?:W\/)?"(\d+)\.[\w-]+"$/.exec(tag)?.[1]
    return version ? Number(version) : []
  })
