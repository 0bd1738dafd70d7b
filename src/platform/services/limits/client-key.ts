import { isIPv4 } from 'node:net'
import ipaddr from 'ipaddr.js'

function parse(address: string) {
  // Some proxies forward the port too.
  const bare = /^\[(.+)\](?::\d+)?$/.exec(address)?.[1] ?? /^([\d.]+):\d+$/.exec(address)?.[1] ?? address
  return ipaddr.isValid(bare) ? ipaddr.process(bare) : undefined
}

export const normalizeIp = (address: string) =>
  isIPv4(address) ? address : (parse(address)?.toString() ?? 'unknown')

/** Returns the rate-limit key for an IP address. IPv6 is grouped by /64, the block that one subscriber is given. */
export function clientKey(address: string): string {
  if (isIPv4(address)) return address
  const ip = parse(address)
  if (!(ip instanceof ipaddr.IPv6)) return ip?.toString() ?? 'unknown'
  const prefix = ip.parts.slice(0, 4).map((part) => part.toString(16))
  return `${prefix.join(':')}::/64`
}
