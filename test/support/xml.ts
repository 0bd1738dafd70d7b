import { SaxesParser } from 'saxes'

/** Parses strictly, throwing on anything that is not well-formed. Gives each leaf's text by its path. */
export function readXml(xml) {
  const [parser, path, leaves] = [new SaxesParser({ xmlns: true }), [], {}]
  parser.on('opentag', ({ name }) => path.push(name))
  parser.on('text', (text) => (leaves[path.join('/')] ??= []).push(text))
  parser.on('closetag', () => path.pop())
  parser.write(xml).close()
  return leaves
}
