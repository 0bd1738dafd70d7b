import { instantOf, wallMinuteOf } from '../../src/platform/core/fields/typed-times.js'
import { fc } from '../support/property.js'

test.each([
  ['2027-03-10T09:30', 'Europe/Berlin', '2027-03-10T08:30:00.000Z'],
  ['2027-07-10T09:30', 'America/New_York', '2027-07-10T13:30:00.000Z'],
  ['2027-07-10T09:30', 'Asia/Kathmandu', '2027-07-10T03:45:00.000Z'],
  ['2027-07-10T09:30+02:00', 'America/New_York', '2027-07-10T07:30:00.000Z'],
  ['2027-07-10T09:30:05Z', 'America/New_York', '2027-07-10T09:30:05.000Z'],
  // The clocks show this twice.
  ['2027-10-31T02:30', 'Europe/Berlin', '2027-10-31T00:30:00.000Z'],
  // This day begins at 01:00.
  ['2018-11-04T00:00', 'America/Sao_Paulo', '2018-11-04T03:00:00.000Z'],
])('%s in %s is %s', (text, zone, instant) => expect(instantOf(text, zone)).toBe(instant))

test.each([
  ['2027-03-28T02:30', 'does not exist in Europe/Berlin'],
  ['T09:30', 'needs a date'],
  ['0027-03-10T09:30', 'a year with four digits'],
  ['2027-02-30T09:30', 'must be a date or a time'],
])('%s is refused', (text, message) => expect(() => instantOf(text, 'Europe/Berlin')).toThrow(message))

test('a time that is read as it was shown does not change, even in an hour that repeats', () => {
  const zones = fc.constantFrom('Europe/Berlin', 'America/New_York', 'Australia/Lord_Howe', 'Asia/Tehran')
  const nearChanges = fc.constantFrom(
    '2027-03-28T01:00Z',
    '2027-10-31T01:00Z',
    '2027-11-07T06:00Z',
    '2027-04-03T15:00Z',
  )
  fc.assert(
    fc.property(zones, nearChanges, fc.integer({ min: -7_200_000, max: 7_200_000 }), (zone, near, offset) => {
      const stored = new Date(Date.parse(near) + offset).toISOString()
      const shown = wallMinuteOf(stored, zone)
      expect(instantOf(shown, zone, stored)).toBe(stored)
      expect(wallMinuteOf(instantOf(shown, zone), zone)).toBe(shown)
    }),
  )
})
