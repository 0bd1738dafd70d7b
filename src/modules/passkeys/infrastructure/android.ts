import { Joi } from '../../../platform/index.js'

const FINGERPRINT = /^[\da-f]{2}(:[\da-f]{2}){31}$/i
const ORIGIN = /^android:apk-key-hash:[\w-]{43}$/

/** An Android app has no URL. Its origin is the SHA-256 hash of the certificate that it was signed with. */
const originOf = (app: string) =>
  FINGERPRINT.test(app)
    ? `android:apk-key-hash:${Buffer.from(app.replaceAll(':', ''), 'hex').toString('base64url')}`
    : app

/** A setting that lists Android apps, by fingerprint or by origin. Its value is their origins. */
export const androidOrigins = () =>
  Joi.any<string[] | undefined>().custom((text: string, { message }) => {
    const origins = text.split(',').map((app) => originOf(app.trim()))
    if (origins.every((origin) => ORIGIN.test(origin))) return origins
    return message({
      custom: '{#label} must be SHA-256 fingerprints or android:apk-key-hash: origins, separated by commas',
    })
  })
