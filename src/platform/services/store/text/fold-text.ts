/** Normalising a long run of combining marks takes quadratic time, and no real text has more than a few. */
const LONG_RUN_OF_MARKS = /([\p{M}\uff9e\uff9f]{30})[\p{M}\uff9e\uff9f]+/gu

/**
 * The marks that people leave out when they type: accents, and the optional vowel points of Arabic and Hebrew.
 * Other marks tell words apart, and stay: the vowel signs of Indic scripts and Thai, and the voicing marks of kana.
 */
const ACCENTS =
  /(?=\p{M})(?!\u3099|\u309a)[\p{Script=Inherited}\p{Script=Cyrillic}\p{Script=Arabic}\p{Script=Hebrew}\p{Script=Syriac}]/gu

/** Letters that Unicode does not decompose, as people type them without the right key. */
const PLAIN_LETTERS: Record<string, string> = {
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  đ: 'd',
  ð: 'd',
  þ: 'th',
  ł: 'l',
  ħ: 'h',
  ŧ: 't',
  ŋ: 'n',
  ə: 'e',
  ɛ: 'e',
  ɔ: 'o',
  ɓ: 'b',
  ɗ: 'd',
  ɖ: 'd',
  ƒ: 'f',
  ƙ: 'k',
  ƴ: 'y',
  // Greek writes its sigma differently at the end of a word.
  ς: 'σ',
  // The Arabic tatweel only stretches a word.
  '\u0640': '',
}
const SPECIAL_LETTERS = new RegExp(`[${Object.keys(PLAIN_LETTERS).join('')}]`, 'g')

/** Removes letter case, accents and differences of Unicode form. Stored word indexes depend on the result. */
export function foldText(text: string): string {
  const decomposed = text.replace(LONG_RUN_OF_MARKS, '$1').normalize('NFKD').replace(ACCENTS, '')
  // Going through upper case turns "ß" into "ss".
  const lowerCase = decomposed.toLowerCase().toUpperCase().toLowerCase()
  const plain = lowerCase.replace(SPECIAL_LETTERS, (letter) => PLAIN_LETTERS[letter] ?? letter)
  return plain.replace(LONG_RUN_OF_MARKS, '$1').normalize('NFC')
}

/** Removes letter case and differences of Unicode form, but keeps accents. Stored collation keys depend on the result. */
export function foldCase(text: string): string {
  const normalised = text.toWellFormed().replace(LONG_RUN_OF_MARKS, '$1').normalize('NFKD')
  // The Turkish dotless "ı" is a letter of its own, and upper case would turn it into "i".
  const lowerCase = normalised.replace(/[^ı]+/g, (part) => part.toLowerCase().toUpperCase().toLowerCase())
  return lowerCase.replaceAll('ς', 'σ').replace(LONG_RUN_OF_MARKS, '$1').normalize('NFKC')
}
