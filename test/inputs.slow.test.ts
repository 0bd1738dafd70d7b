import { useApp } from './support/app.js'
import { fill, inputsOf, UNITS } from './support/inputs.js'
import { notes } from './support/notes.js'
import { anyText, fc } from './support/property.js'

const app = useApp({ TRUST_PROXY: '1' }, { modules: [notes] })

// At these sizes, work that grows with the square takes minutes, so the test's own time limit finds it.
test('long, repetitive and oddly encoded text at any input is served, or refused in few words', async () => {
  const inputs = await inputsOf(app, (await app.admin()).headers)
  expect(inputs.length).toBeGreaterThan(100)
  const unit = fc.oneof(fc.constantFrom(...UNITS), anyText.filter(Boolean))
  const texts = fc.tuple(unit, fc.constantFrom(0.99, 0.05, 0.001), fc.constantFrom('@a.test', '', '1'))
  const samples = fc.sample(texts, inputs.length * 2)

  for (const input of inputs) {
    for (const sample of [['\u0301\u0316', 0.99], ...samples.splice(0, 2)]) {
      const { failed, refused, text } = await input.send(fill(input, ...sample))
      // The form of a long text gives it back, so that its writer loses nothing.
      const isWordy =
        refused &&
        text.replace(/<option.{0,200}?<\/option>/g, '').length > 30_000 &&
        !text.includes('<textarea')
      expect({ name: input.name, sample, failed, isWordy }).toEqual({
        name: input.name,
        sample,
        failed: false,
        isWordy: false,
      })
    }
  }
  expect(app.logs.filter(({ level }) => level === 'error')).toEqual([])
  expect(app.logs.filter((line) => JSON.stringify(line).length > 5000)).toEqual([])
}, 240_000)
