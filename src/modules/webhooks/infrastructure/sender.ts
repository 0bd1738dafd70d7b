import { createHmac } from 'node:crypto'
import type { IncomingMessage, RequestOptions } from 'node:http'
import { isIP } from 'node:net'
import type { Message } from '../../../platform/index.js'
import { FAILURES, timedOut, TIMEOUT_SECONDS } from '../application/failures.js'
import type { Sender } from '../domain/ports.js'
import { isPublicAddress, publicLookup } from './addresses.js'

/** How long to try one of a host's addresses before the next. A customer's server can be anywhere. */
const ADDRESS_TIMEOUT_MS = 3000

interface Options {
  allowPrivate: boolean
  timeoutMs?: number
  /** Defaults to the system's. */
  dnsServers?: string[]
}

/** The headers of the Standard Webhooks specification, with one signature for each secret. */
function signedHeaders(id: string, body: string, secrets: string[]) {
  const timestamp = `${Math.floor(Date.now() / 1000)}`
  const sign = (secret: string) =>
    createHmac('sha256', Buffer.from(secret.slice('whsec_'.length), 'base64'))
      .update(`${id}.${timestamp}.${body}`)
      .digest('base64')
  return {
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': secrets.map((secret) => `v1,${sign(secret)}`).join(' '),
  }
}

/** `Retry-After` has a number of seconds or a date (RFC 9110, section 10.2.3). */
function secondsIn(retryAfter = ''): number | undefined {
  if (/^\d+$/.test(retryAfter)) return Number(retryAfter)
  // Every HTTP date is in GMT, though one of the old forms does not say so.
  const date = /^[A-Z][a-z]{2,8},? /.test(retryAfter)
    ? Date.parse(`${retryAfter.replace(/ GMT$/, '')} GMT`)
    : NaN
  return date > Date.now() ? Math.ceil((date - Date.now()) / 1000) : undefined
}

/** It follows no redirect, and closes the connection without reading the response's body. */
async function post(url: URL, body: string, options: RequestOptions): Promise<IncomingMessage> {
  // Importing these would slow the startup down.
  const client = await (url.protocol === 'https:' ? import('node:https') : import('node:http'))
  return new Promise((resolve, reject) => {
    const request = client.request(url, {
      ...options,
      method: 'POST',
      agent: false,
    })
    request
      .on('response', (response) => {
        resolve(response)
        request.destroy()
      })
      .on('error', reject)
      .on('close', () => reject(new Error(String(FAILURES.closed))))
      .end(body)
  })
}

export function createSender({
  allowPrivate,
  timeoutMs = TIMEOUT_SECONDS * 1000,
  dnsServers,
}: Options): Sender {
  const lookup = allowPrivate ? undefined : publicLookup(dnsServers)

  function problemWith(text: string): Message | undefined {
    const url = URL.canParse(text) ? new URL(text) : undefined
    if (!url || !(url.protocol === 'https:' || (allowPrivate && url.protocol === 'http:')))
      return FAILURES.notHttps
    if (url.username || url.password) return FAILURES.hasPassword
    // Node does not look up an IP address, so that must be checked here.
    const host = url.hostname.replace(/^\[|\]$/g, '')
    const isPrivate = isIP(host) ? !isPublicAddress(host) : /(^|\.)localhost\.?$/.test(host)
    return isPrivate && !allowPrivate ? FAILURES.privateAddress : undefined
  }

  return {
    problemWith,

    async send(url, { id, body }, secrets, jobSignal) {
      jobSignal.throwIfAborted()
      const [at, started] = [new Date().toISOString(), performance.now()]
      const outcome = (status: number | null, error: string | null) => ({
        at,
        status,
        error,
        durationMs: Math.round(performance.now() - started),
      })
      const problem = problemWith(url)
      if (problem) return outcome(null, String(problem))

      const controller = new AbortController()
      const abort = () => controller.abort()
      const timer = setTimeout(abort, timeoutMs)
      jobSignal.addEventListener('abort', abort)
      const headers = {
        ...signedHeaders(id, body, secrets),
        'Content-Type': 'application/json',
        'User-Agent': 'Webhooks',
      }
      try {
        const options = {
          headers,
          lookup,
          signal: controller.signal,
          autoSelectFamilyAttemptTimeout: ADDRESS_TIMEOUT_MS,
        }
        const response = await post(new URL(url), body, options)
        return {
          ...outcome(response.statusCode ?? 0, null),
          retryAfterSeconds: secondsIn(response.headers['retry-after']),
        }
      } catch (error) {
        jobSignal.throwIfAborted()
        const { code, message } = error as NodeJS.ErrnoException
        return outcome(
          null,
          controller.signal.aborted ? String(timedOut(timeoutMs / 1000)) : (code ?? message),
        )
      } finally {
        clearTimeout(timer)
        jobSignal.removeEventListener('abort', abort)
      }
    },
  }
}
