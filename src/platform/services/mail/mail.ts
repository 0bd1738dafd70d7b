import type { Text } from '../../core/messages/message.js'
import type { Preferences } from '../../core/messages/reader.js'

/** A file that is attached to an email. */
export interface MailAttachment {
  /** The name that the recipient sees. */
  filename: string
  /** The content. A path or a URL is not accepted, so read the file first. */
  content: string | Buffer
  /** The media type. Defaults to the one for the file name's extension. */
  contentType?: string
  /** Makes it an inline image, which the HTML shows with `<img src="cid:…">`. */
  cid?: string
}

/**
 * An email, for `mail.send` and `mail.deliver`. Without `SMTP_URL`, emails are written as `.eml` files to the `outbox`
 * folder in `DATA_DIR`.
 *
 * @example
 * mail.send(async () => ({ to: user.email, subject: 'Welcome', text: `Hello, ${user.name}.` }))
 */
export interface Mail {
  /** The email address of one recipient. For more, use `cc` or `bcc`. */
  to: string
  /** The subject line, which is translated. It is logged when the email is sent, so keep secrets out of it. */
  subject: Text
  /** The body, as plain text. If you give `html` and leave this out, it is made from the HTML. */
  text: string
  /** The body, as HTML. It is sent as it is, so prefer a `TemplateMail`, whose template escapes what it prints. */
  html?: string
  /** The sender, as an email address or as `Name <email>`. Defaults to `MAIL_FROM`. */
  from?: string
  /** Where replies go, as one email address or as `Name <email>`. */
  replyTo?: string
  /** More recipients: an email address, or an array of them. */
  cc?: string | string[]
  /** Recipients whom the others do not see: an email address, or an array of them. */
  bcc?: string | string[]
  /** Files to attach. */
  attachments?: MailAttachment[]
  /** Its language and locale. Defaults to those of the user who has the address `to`, and else to the default language. */
  locale?: Preferences['locale']
  /** The zone of its times. Defaults to that user's, and else to UTC. */
  timeZone?: string
}

/**
 * An email whose body is a template, rendered in the shared email layout. Its text part is made from the HTML. It
 * takes `to`, `subject` and the other options of `Mail`, without `text` and `html`.
 *
 * @example
 * await mail.deliver({ to: user.email, subject: 'Your receipt', view: 'shop/mail/receipt', data: { order } })
 */
export interface TemplateMail extends Omit<Mail, 'text' | 'html'> {
  /** The template. `shop/mail/receipt` is `src/modules/shop/views/mail/receipt.ejs`. */
  view: string
  /** What the template gets as `data`. */
  data?: object
}

export type AnyMail = Mail | TemplateMail | (Omit<Mail, 'text'> & { html: string })

export interface OutgoingMail extends Mail {
  subject: string
  /** Set if the others have it already. The headers still name everyone. */
  recipients?: string[]
  messageId?: string
}
