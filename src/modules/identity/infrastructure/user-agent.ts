import Bowser from 'bowser'

/**
 * Turns a User-Agent header into a label for the session list, such as "Chrome on Linux" or "curl". A client can
 * send any header it likes, so use the result only for display.
 */
export function describeUserAgent(header: string | null | undefined): string {
  if (!header) return 'Unknown device'
  const { browser, os } = Bowser.parse(header)
  // Bowser knows only browsers, which all start with "Mozilla". Tools and apps start with their own name: "curl/8.5.0".
  const product = /^[\w.-]{1,40}/.exec(header)?.[0]
  const client = [product, browser.name].find((name) => name && !name.startsWith('Mozilla'))
  if (os.name) return `${client?.replace(` for ${os.name}`, '') ?? 'Unknown browser'} on ${os.name}`
  return client ?? 'Unknown device'
}
