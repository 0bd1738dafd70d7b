/** A larger value takes so long to serialise that it is done in chunks. */
export const LARGE_SIZE = 128 * 1024
const MAX_DEPTH = 64

/** Roughly how many characters a value holds. It stops counting soon after `LARGE_SIZE`. */
export function roughSize(value: unknown, depth = 0): number {
  if (typeof value === 'string') return value.length
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH || ArrayBuffer.isView(value)) return 8

  let size = 0
  if (Array.isArray(value)) {
    for (const item of value) if ((size += 8 + roughSize(item, depth + 1)) > LARGE_SIZE) break
    return size
  }
  // This runs on every response, and `Object.values` is several times slower.
  for (const key in value) {
    const child: unknown = value[key as keyof object]
    size += 8 + (typeof child === 'string' ? child.length : roughSize(child, depth + 1))
    if (size > LARGE_SIZE) break
  }
  return size
}

export const isLarge = (value: unknown) => roughSize(value) > LARGE_SIZE
