import { isAscii } from 'node:buffer'
import { lazy } from '../../../platform/index.js'

const loadChardet = lazy(() => import('chardet'))
const loadDecoder = lazy(() => import('@exodus/bytes/encoding.js'))

const SAMPLE_BYTES = 8192
/** The library's confidence goes up to 100. A guess counts if it is sure, or this far ahead of the next. */
const [SURE, LEAD] = [80, 15]
const MIN_WORDS = 3
const WESTERN = 'windows-1252'

/** The encodings that Excel saves in, each with the languages whose Windows uses it. */
const LANGUAGES: Record<string, string> = {
  'utf-8': '',
  'utf-16le': '',
  'utf-16be': '',
  [WESTERN]: 'fo is',
  'windows-1250': 'bs cs hr hu pl ro sk sl sq',
  'windows-1251': 'be bg mk ru sr uk',
  'windows-1253': 'el',
  'windows-1254': 'az tr',
  'windows-1255': 'he',
  'windows-1256': 'ar fa ur',
  'windows-1257': 'et lt lv',
  shift_jis: 'ja',
  gb18030: 'zh',
  big5: '',
  'euc-kr': 'ko',
  macintosh: '',
}
export const ENCODINGS = Object.keys(LANGUAGES)

/** The library reports the ISO name if no byte tells it from Windows' superset. */
const WINDOWS_NAMES: Record<string, string> = {
  'iso-8859-1': WESTERN,
  'iso-8859-2': 'windows-1250',
  'iso-8859-7': 'windows-1253',
  'iso-8859-8': 'windows-1255',
  'iso-8859-9': 'windows-1254',
}

/** What other encodings look like in the Western one: signs or rare letters in a word, or nothing but accents. */
const GARBLED =
  /\p{Cc}|\p{L}[£¥¦§¨¬¯±³¶¸¹¼½¾¿¡×÷ƒ†‡ˆ‰‹›˜]+\p{L}|â€|Ã[^\0-\x7fÀ-ÿ]|\p{Ll}[ŠŽŸ]|Ÿ\p{Ll}|[ðýþÐÝÞ]|[ìù]\p{Ll}|ø[áí]|iæ$|[À-ÿ]{3}/u

/** The words that are not ASCII, since the library's guess would otherwise be about the ids and email addresses. */
async function sampleOf(chunks: AsyncIterable<Buffer>): Promise<Buffer | undefined> {
  for await (const chunk of chunks) {
    if (chunk.includes(0)) return chunk.subarray(0, SAMPLE_BYTES)
    if (isAscii(chunk)) continue
    const words = chunk.toString('latin1').split(/[^\d@-\xff]+/)
    const text = words.filter((word) => /[\x80-\xff]/.test(word)).join(' ')
    const start = Math.max(0, text.search(/[\x80-\xff]/) - 100)
    return Buffer.from(text.slice(start, start + SAMPLE_BYTES), 'latin1')
  }
  return undefined
}

/** One odd word among many is a foreign name. */
function garbledAmong(words: string[]): string | undefined {
  const garbled = words.filter((word) => GARBLED.test(word))
  return garbled.length * 4 > words.length ? garbled[0]?.slice(0, 30) : undefined
}

/**
 * The library is sure of Unicode, but a few names tell it little about the 8-bit encodings. So the locale's counts for
 * more, and the most common one is taken unless it garbles the text. `garbled` is a word that shows the result is in doubt.
 */
export async function detectEncoding(
  chunks: AsyncIterable<Buffer>,
  locale: string | null,
): Promise<{ encoding: string; garbled?: string }> {
  const sample = await sampleOf(chunks)
  if (!sample) return { encoding: 'utf-8' }
  const guesses = (await loadChardet()).analyse(sample).flatMap(({ name, confidence }) => {
    const encoding = WINDOWS_NAMES[name.toLowerCase()] ?? name.toLowerCase()
    return ENCODINGS.includes(encoding) ? { encoding, confidence } : []
  })
  const confidenceIn = (encoding: string) =>
    guesses.find((each) => each.encoding === encoding)?.confidence ?? 0
  const unicode = ENCODINGS.find((each) => each.startsWith('utf') && confidenceIn(each) >= SURE)
  if (unicode) return { encoding: unicode }

  const words = new (await loadDecoder()).TextDecoder(WESTERN).decode(sample).split(' ')
  const garbled = garbledAmong(words)
  const leads = (encoding: string, other: number) =>
    words.length >= MIN_WORDS && confidenceIn(encoding) >= other
  const [best, second] = guesses.filter(({ encoding }) => encoding !== WESTERN)
  if (garbled && best && !best.encoding.startsWith('windows') && best.confidence >= SURE)
    return { encoding: best.encoding }

  const language = locale && new Intl.Locale(locale).language
  const usual = language && ENCODINGS.find((each) => LANGUAGES[each]?.split(' ').includes(language))
  if (usual && (garbled || !leads(WESTERN, confidenceIn(usual) + 2 * LEAD))) return { encoding: usual }
  if (!garbled) return { encoding: WESTERN }
  const isClear =
    best && leads(best.encoding, Math.max(confidenceIn(WESTERN), (second?.confidence ?? 0) + LEAD))
  return isClear ? { encoding: best.encoding } : { encoding: WESTERN, garbled }
}
