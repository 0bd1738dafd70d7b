import type { NodemailerError, SendMailOptions } from 'nodemailer'

const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i

/**
 * The waits of RFC 5321, section 4.5.3.2. To give up sooner after the message would send it twice. nodemailer counts the
 * greeting as part of connecting.
 */
const TIMEOUTS = { connectionTimeout: 300_000, greetingTimeout: 300_000, socketTimeout: 600_000 }

/** Some servers refuse us, our login or the sender only when they are given a recipient (RFC 3463, RFC 4954). */
const REFUSAL_OF_SENDER = /^(53\d|\d+[ -]5\.(7\.\d+|1\.[78])\b)/

/** Whether the recipients or the message itself were refused for good. Any other failure may pass, or be put right. */
export function isPermanentRefusal(error: unknown): boolean {
  const { command, response = '', rejectedErrors, message = '' } = (error ?? {}) as NodemailerError
  if (rejectedErrors) return rejectedErrors.every(isPermanentRefusal)
  if (command === 'RCPT TO') return response.startsWith('5') && !REFUSAL_OF_SENDER.test(response)
  if (command === 'DATA') return response.startsWith('5') && !response.startsWith('53')
  // nodemailer refuses a malformed address itself.
  return command === 'API' && /^(Invalid recipient|No recipients)/.test(message)
}

/** Returns a function that sends a message, and resolves if the server has accepted it for any recipient. */
export async function createSmtpClient(url: string) {
  const [{ default: nodemailer }, { parseConnectionUrl }] = await Promise.all([
    import('nodemailer'),
    import('nodemailer/lib/shared'),
  ])
  const options = parseConnectionUrl(url)
  // The option `service` replaces the host.
  const isLoopback = LOOPBACK.test(options.host ?? '') && !options.service
  const security = options.auth && !isLoopback ? { requireTLS: true } : {}
  const smtp = nodemailer.createTransport({ ...TIMEOUTS, ...options, ...security })
  return (message: SendMailOptions) => smtp.sendMail(message)
}
