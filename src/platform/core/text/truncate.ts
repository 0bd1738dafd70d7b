/** Shortens a text that is longer than `max`, and ends it with "…". It does not cut an emoji's code point in half. */
export function truncate(text: string, max = 100): string {
  if (text.length <= max) return text
  return `${text
    .slice(0, max)
    .replace(/[\ud800-\udbff]$/, '')
    .toWellFormed()}…`
}
