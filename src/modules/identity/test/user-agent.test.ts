import { describeUserAgent } from '../infrastructure/user-agent.js'

const WINDOWS = 'Mozilla/5.0 (Windows NT 10.0; Win64; x64)'
const MAC = 'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7)'
const IPHONE = 'Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X)'
const ANDROID = 'Mozilla/5.0 (Linux; Android 10; K)'
const WEBKIT = 'AppleWebKit/605.1.15 (KHTML, like Gecko)'
const CHROME = 'AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0.0.0 Safari/537.36'

test.each([
  ['Chrome on Linux', `Mozilla/5.0 (X11; Linux x86_64) ${CHROME}`],
  ['Chrome on iOS', `${IPHONE} ${WEBKIT} CriOS/126.0.6478.54 Mobile/15E148 Safari/604.1`],
  ['Microsoft Edge on Windows', `${WINDOWS} ${CHROME} Edg/126.0.0.0`],
  ['Samsung Internet on Android', `${ANDROID} ${CHROME.replace('Chrome', 'SamsungBrowser/25.0 Chrome')}`],
  ['Safari on macOS', `${MAC} ${WEBKIT} Version/17.5 Safari/605.1.15`],
  ['curl', 'curl/8.5.0'],
  ['python-requests', 'python-requests/2.32.3'],
  ['Unknown browser on Windows', `${WINDOWS} Acme/7.4.2`],
  ['Acme on Android', 'Acme/2.1 (Android 14)'],
  ['x'.repeat(40), 'x'.repeat(200)],
  ['Unknown device', 'Mozilla/5.0'],
  ['Unknown device', '<script>'],
  ['Unknown device', ''],
  ['Unknown device', null],
])('%s is the label of %j', (label, userAgent) => {
  expect(describeUserAgent(userAgent)).toBe(label)
})
