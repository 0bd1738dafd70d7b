import { startApp } from '../../../../test/support/app.js'

test.each([
  [{ ADMIN_EMAIL: '' }, 'ADMIN_EMAIL is required when ADMIN_PASSWORD is set'],
  [{ ADMIN_PASSWORD: '' }, 'ADMIN_PASSWORD is required when ADMIN_EMAIL is set'],
  [{ ADMIN_EMAIL: 'nobody' }, 'ADMIN_EMAIL must be a valid email'],
  [{ ADMIN_PASSWORD: 'short' }, 'ADMIN_PASSWORD length must be at least 8'],
])('%j stops the startup', (settings, message) => expect(startApp(settings)).rejects.toThrow(message))
