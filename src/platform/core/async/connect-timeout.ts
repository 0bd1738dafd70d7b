import { getDefaultAutoSelectFamilyAttemptTimeout, setDefaultAutoSelectFamilyAttemptTimeout } from 'node:net'

/** Below the two seconds in which Redis and MongoDB must connect, so that a second address still gets its turn. */
const ADDRESS_TIMEOUT_MS = 1500

/**
 * If a host has several addresses, Node gives up on each but the last after 250 ms. So a distant host fails whenever its
 * last address is unreachable, as IPv6 often is. This applies to every outgoing connection of the process.
 */
export const allowDistantHosts = () =>
  setDefaultAutoSelectFamilyAttemptTimeout(
    Math.max(ADDRESS_TIMEOUT_MS, getDefaultAutoSelectFamilyAttemptTimeout()),
  )
