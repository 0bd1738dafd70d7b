import { mkdir, rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { SendMailOptions } from 'nodemailer'
import { product } from '../../core/config/product.js'
import type { Config } from '../../core/config/settings.js'
import { newId } from '../store/id.js'
import type { OutgoingMail } from './mail.js'
import { createSmtpClient } from './smtp.js'

/** Resolves if any recipient was accepted, and lists the others. */
type Transport = (
  mail: OutgoingMail,
  signal?: AbortSignal,
) => Promise<{ rejected: string[]; messageId?: string }>

/** nodemailer would parse a string as a list of recipients. An object is always one email address. */
const oneAddress = (address: string) => ({ name: '', address })

/** `Name <email>`, and perhaps a comment in parentheses after it. */
const NAME_AND_EMAIL = /^(.*)<\s*([^\s<>()]+@[^\s<>()]+)\s*>\s*(?:\([^()]*\)\s*)?$/
const QUOTED = /"((?:[^"\\]|\\.)*)"/g
/** An email address and a comma, as in a list of senders. */
const EARLIER_SENDER = /@\S+(?:\.\S+|>)\s*,/

/**
 * Reads `MAIL_FROM` for nodemailer. Given text, nodemailer follows RFC 5322, where parentheses are a comment and a
 * colon begins a group. So the name is passed separately. Any other form is left for nodemailer to parse.
 */
function senderOf(text: string): string | { name: string; address: string } {
  const [, name = '', address] = NAME_AND_EMAIL.exec(text) ?? []
  if (!address || EARLIER_SENDER.test(name.replace(QUOTED, ''))) return text
  const unquoted = name.replace(QUOTED, (_, inside: string) => inside.replace(/\\(.)/g, '$1'))
  return { name: unquoted.trim(), address }
}

function oneMailbox(text: string) {
  const parsed = senderOf(text)
  return typeof parsed === 'string' ? oneAddress(parsed) : parsed
}

/**
 * Makes a link easy to copy from a file in the outbox. nodemailer would encode long lines and non-ASCII text as
 * quoted-printable, which breaks links. So the text part is not encoded, and the HTML's copy of a link is hidden.
 */
const readableParts = ({ text, html }: OutgoingMail): SendMailOptions => ({
  text: { raw: `Content-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: 8bit\n\n${text}` },
  html: html && { content: html, contentTransferEncoding: 'base64' },
})

/** Sends email by SMTP. Without `SMTP_URL`, it writes `.eml` files, which any email client can open. */
export async function createTransport({
  SMTP_URL,
  MAIL_FROM,
  PUBLIC_URL,
  DATA_DIR,
}: Config): Promise<Transport> {
  const { default: nodemailer } = await import('nodemailer')
  const defaultSender = MAIL_FROM
    ? senderOf(MAIL_FROM)
    : { name: product.name, address: `no-reply@${new URL(PUBLIC_URL).hostname}` }

  const message = ({ from, to, replyTo, cc = [], bcc = [], ...rest }: OutgoingMail): SendMailOptions => ({
    ...rest,
    from: from ? oneMailbox(from) : defaultSender,
    to: oneAddress(to),
    replyTo: replyTo && oneMailbox(replyTo),
    cc: [cc].flat().map(oneAddress),
    bcc: [bcc].flat().map(oneAddress),
    // Otherwise an attachment that came from a request could name a local file or an internal URL.
    disableFileAccess: true,
    disableUrlAccess: true,
  })

  if (SMTP_URL) {
    const send = await createSmtpClient(SMTP_URL)
    return ({ recipients, ...mail }, signal) => {
      const options = message(mail)
      const envelope = recipients && { from: options.from, to: recipients.map(oneAddress) }
      return send({ ...options, envelope, signal })
    }
  }

  const composer = nodemailer.createTransport({ streamTransport: true, buffer: true, newline: 'windows' })

  async function compose(mail: OutgoingMail): Promise<Buffer | string> {
    const composed = async (parts: SendMailOptions) =>
      (await composer.sendMail({ ...message(mail), ...parts })).message as Buffer
    if (mail.html || mail.attachments?.length) return composed(readableParts(mail))
    // A raw part that is the only one would replace the whole message, with its headers.
    const [headers = ''] = (await composed({ text: '-' })).toString().split('\r\n\r\n')
    return `${headers.replace(/^(Content-Transfer-Encoding:) 7bit/m, '$1 8bit')}\r\n\r\n${mail.text.replace(/\r?\n/g, '\r\n')}`
  }

  const outbox = join(DATA_DIR, 'outbox')
  return async (mail) => {
    const path = join(outbox, newId())
    await mkdir(outbox, { recursive: true, mode: 0o700 })
    await writeFile(`${path}.tmp`, await compose(mail))
    await rename(`${path}.tmp`, `${path}.eml`)
    return { rejected: [] }
  }
}
