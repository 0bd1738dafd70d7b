import type { NodemailerError, SendMailOptions } from 'nodemailer'

const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i

/**
 * The waits of RFC 5321, section 4.5.3.2. To give up sooner after the message would send it twice. nodemailer counts the
 * greeting as part of connecting.
 */
const TIMEOUTS = { connectionTimeout: 300_000, greetingTimeout: 300_000, socketTimeout: 600_000 }

/** A bad mailbox or domain, or a message that is too large (RFC 3463). The words after these codes do not matter. */
const BAD_RECIPIENT_OR_SIZE = /^\d+[ -]5\.(1\.([1236]|10)|3\.4)\b/
/** Our login, sender, quota or standing (RFC 3463, RFC 4954). 5.7.0 and 5.7.1 are left out, since spam gets them too. */
const OUR_FAULT_CODE = /^(53\d|\d+[ -]5\.(1\.[78]|4\.5|7\.([2-9]|\d{2,}))\b)/
/** Many servers send no such code, so only their words tell. */
const OUR_FAULT_WORDS = [
  /\brelay(ing)?\b(?![.-]\w)|rcpthosts|client host|authenticat/i,
  /\bsender|send ?as|\bfrom (address|header|domain)|(not |un)verified/i,
  /\b(sending|daily|hourly|monthly|rate) (limit|quota)/i,
]
/** Before the message is sent, a policy is about us, unless the reply names the mailbox. */
const POLICY = /^\d+[ -]5\.7\.[01]\b(?!.*(mailbox|no such user|user unknown|unknown user))/i

/** Servers refuse us, our sender or our quota as late as at a recipient, or after the message. */
function isOurFault(command: string, response: string): boolean {
  if (BAD_RECIPIENT_OR_SIZE.test(response)) return false
  // The reply may quote an address such as sender@example.com.
  const reply = response
    .split(/\s+/)
    .filter((word) => !/@|:\/\//.test(word))
    .join(' ')
  if (command === 'RCPT TO' && POLICY.test(reply)) return true
  return [OUR_FAULT_CODE, ...OUR_FAULT_WORDS].some((pattern) => pattern.test(reply))
}

/** Whether the recipients or the message itself were refused for good. Any other failure may pass, or be put right. */
export function isPermanentRefusal(error: unknown): boolean {
  const { command, response = '', rejectedErrors, message = '' } = (error ?? {}) as NodemailerError
  if (rejectedErrors) return rejectedErrors.every(isPermanentRefusal)
  if (command === 'RCPT TO' || command === 'DATA')
    return response.startsWith('5') && !isOurFault(command, response)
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
