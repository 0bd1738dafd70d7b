import { isAscii } from 'node:buffer'
import { lazy } from '../../../platform/index.js'

const loadChardet = lazy(() => import('chardet'))

const SAMPLE_BYTES = 8192
const WESTERN = 'windows-1252'

/** The encodings that Excel saves in, each with the languages whose Windows uses it. */
const LANGUAGES: Record<string, string> = {
  'utf-8': '',
  'utf-16le': '',
  'utf-16be': '',
  [WESTERN]: '',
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

/** The lines that say something about the encoding. The first may come after megabytes of ASCII. */
async function sampleOf(chunks: AsyncIterable<Buffer>): Promise<Buffer | undefined> {
  for await (const chunk of chunks) {
    if (chunk.includes(0)) return chunk.subarray(0, SAMPLE_BYTES)
    if (isAscii(chunk)) continue
    const lines = chunk.toString('latin1').split('\n')
    const text = lines.filter((line) => /[\x80-\xff]/.test(line)).join('\n')
    const start = Math.max(0, text.search(/[\x80-\xff]/) - 100)
    return Buffer.from(text.slice(start, start + SAMPLE_BYTES), 'latin1')
  }
  return undefined
}

/**
 * The library is sure of Unicode, but a few names tell it little about the 8-bit encodings. So among its guesses, that
 * of the locale counts for more, and so does the most common one.
 */
export async function detectEncoding(chunks: AsyncIterable<Buffer>, locale: string | null): Promise<string> {
  const sample = await sampleOf(chunks)
  if (!sample) return 'utf-8'
  const guesses = (await loadChardet()).analyse(sample)
  const language = locale && new Intl.Locale(locale).language

  function scoreOf(encoding: string): number {
    const isIt = (name: string) => (WINDOWS_NAMES[name] ?? name) === encoding
    const { confidence = 0 } = guesses.find(({ name }) => isIt(name.toLowerCase())) ?? {}
    if (language && LANGUAGES[encoding]?.split(' ').includes(language)) return confidence + 50
    if (encoding.startsWith('windows')) return confidence + (encoding === WESTERN ? 20 : 0)
    return confidence < 80 ? 0 : confidence + (encoding.startsWith('utf') ? 100 : 0)
  }
  return ENCODINGS.reduce((best, each) => (scoreOf(each) > scoreOf(best) ? each : best))
}
