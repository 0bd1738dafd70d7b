import type { Config } from '../../core/config/settings.js'
import { createCipher } from '../../core/text/cipher.js'
import { newId } from '../store/id.js'
import type { Store } from '../store/store.js'
import type { OutgoingMail } from './mail.js'

const MAIL_PARTS = 'platform-mail-parts'
/** Encoded and encrypted, this much still fits in a job's data. */
const PART_BYTES = 512 * 1024
/** How long an email that failed is kept. Parts expire too, so that none is left behind by a job that is discarded. */
export const KEEP_DAYS = 30

/** An email as a job's data. What does not fit there is in further parts, which are documents of their own. */
export interface StoredMail {
  firstPart: string
  partIds: string[]
}

type Content = string | { base64: string }

function toBytes({ attachments = [], ...mail }: OutgoingMail): Buffer {
  const encoded = attachments.map(({ content, ...rest }) => ({
    ...rest,
    content: typeof content === 'string' ? content : { base64: Buffer.from(content).toString('base64') },
  }))
  return Buffer.from(JSON.stringify({ mail, attachments: encoded }))
}

function fromBytes(bytes: Buffer): OutgoingMail {
  const { mail, attachments } = JSON.parse(bytes.toString()) as {
    mail: OutgoingMail
    attachments: { filename: string; content: Content }[]
  }
  const decoded = attachments.map(({ content, ...rest }) => ({
    ...rest,
    content: typeof content === 'string' ? content : Buffer.from(content.base64, 'base64'),
  }))
  return { ...mail, attachments: decoded }
}

/** Keeps the emails that wait for their jobs. They are encrypted if `ENCRYPTION_KEY` is set. */
export function createMailStorage(config: Config, store: Store) {
  const cipher = createCipher(config)
  const parts = store.collection<{ id: string; text: string; expiresAt: string }>({
    name: MAIL_PARTS,
    expires: 'expiresAt',
  })

  return {
    async save(mail: OutgoingMail): Promise<StoredMail> {
      const bytes = toBytes(mail)
      const partAt = (start: number) =>
        cipher.encrypt(bytes.toString('base64', start, start + PART_BYTES), MAIL_PARTS)
      const expiresAt = new Date(Date.now() + KEEP_DAYS * 86_400_000).toISOString()
      const partIds: string[] = []
      for (let start = PART_BYTES; start < bytes.length; start += PART_BYTES) {
        const id = newId()
        await parts.insert({ id, text: partAt(start), expiresAt })
        partIds.push(id)
      }
      return { firstPart: partAt(0), partIds }
    },

    async load({ firstPart, partIds }: StoredMail): Promise<OutgoingMail> {
      const texts = [firstPart]
      for (const id of partIds) {
        const part = await parts.get(id)
        if (!part) throw new Error('The email is no longer stored')
        texts.push(part.text)
      }
      return fromBytes(
        Buffer.concat(texts.map((text) => Buffer.from(cipher.decrypt(text, MAIL_PARTS), 'base64'))),
      )
    },

    /** It does not fail, since that would send the email again. Parts that are left expire. */
    async remove({ partIds }: StoredMail): Promise<void> {
      await Promise.allSettled(partIds.map((id) => parts.delete(id)))
    },
  }
}
