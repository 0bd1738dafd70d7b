import { Resolver } from 'node:dns/promises'
import type { LookupFunction } from 'node:net'
import ipaddr from 'ipaddr.js'
import { FAILURES } from '../application/failures.js'

/** IPv6 has public addresses only in this block. */
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3')
/** It looks public, but Azure serves each machine's own configuration there. */
const AZURE_PLATFORM_ADDRESS = '168.63.129.16'

export function isPublicAddress(address: string): boolean {
  if (!ipaddr.isValid(address)) return false
  const ip = ipaddr.process(address)
  if (ip.range() !== 'unicast') return false
  return ip.kind() === 'ipv6' ? ip.match(GLOBAL_IPV6) : ip.toString() !== AZURE_PLATFORM_ADDRESS
}

/**
 * A DNS lookup that gives only public addresses. Node connects to what it returns, so a name can't pass the check and
 * then change. It does not use `dns.lookup`, whose few threads a customer's slow DNS server could all occupy.
 */
export function publicLookup(dnsServers?: string[]): LookupFunction {
  const resolver = new Resolver({ timeout: 2000, tries: 2 })
  if (dnsServers) resolver.setServers(dnsServers)

  async function resolve(host: string) {
    const answers = await Promise.allSettled([resolver.resolve4(host), resolver.resolve6(host)])
    const addresses = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []))
    // One message for both cases, so that a customer can't find out which internal names exist.
    const usable = addresses
      .filter(isPublicAddress)
      .map((address) => ({ address, family: address.includes(':') ? 6 : 4 }))
    if (usable.length === 0) throw new Error(String(FAILURES.noPublicAddress))
    return usable
  }

  return (host, { all }, callback) =>
    void resolve(host).then(
      (found) => (all ? callback(null, found) : callback(null, found[0]?.address ?? '', found[0]?.family)),
      (error: Error) => callback(error, []),
    )
}
