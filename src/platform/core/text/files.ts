const MAX_NAME_LENGTH = 255
const UNITS = ['byte', 'kilobyte', 'megabyte', 'gigabyte', 'terabyte']

/**
 * Makes an uploaded file's name safe to show. It removes any path, which some clients send, and replaces control and
 * text-direction characters, which could disguise the extension. A name of over 255 characters loses its middle.
 */
export function cleanFileName(name: string): string {
  const clean = name
    .replace(/^.*[/\\]/s, '')
    .replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '_')
    .replace(/^\.{0,2}$/, 'file')
  const short =
    clean.length > MAX_NAME_LENGTH ? `${clean.slice(0, MAX_NAME_LENGTH - 21)}…${clean.slice(-20)}` : clean
  return short.replace(/\p{Surrogate}/gu, '_')
}

/** A size as people say it. Limits are written both ways, so 10,000,000 and 10 × 1024² bytes are both "10 MB". */
export function sizeInWords(bytes: number, locale = 'en'): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log10(bytes || 1) / 3))
  const divisor = (bytes % 1024 ** power === 0 ? 1024 : 1000) ** power
  // Rounding down keeps "larger than" true.
  return (Math.floor((bytes * 10) / divisor) / 10).toLocaleString(locale, {
    style: 'unit',
    unit: UNITS[power],
    unitDisplay: power === 0 ? 'long' : 'short',
  })
}
