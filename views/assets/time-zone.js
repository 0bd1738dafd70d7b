// Tells the service the browser's time zone. The first page was made without it, so its times are corrected here.
{
  const { timeZone } = new Intl.DateTimeFormat().resolvedOptions()
  const page = document.currentScript.dataset
  if (timeZone && !document.cookie.split('; ').includes(`shallot_time_zone=${timeZone}`)) {
    const secure = location.protocol === 'https:' ? '; Secure' : ''
    document.cookie = `shallot_time_zone=${timeZone}; Path=/; Max-Age=31536000; SameSite=Lax${secure}`

    const format = (options) => new Intl.DateTimeFormat(page.locale === 'en' ? 'en-GB' : page.locale, options)
    const zoneAt = (at) =>
      format({ timeZoneName: 'short' })
        .formatToParts(at)
        .find(({ type }) => type === 'timeZoneName').value
    for (const element of timeZone === page.timeZone ? [] : document.querySelectorAll('time[data-local]')) {
      const at = new Date(element.dateTime)
      element.textContent =
        element.dataset.local === 'date'
          ? format({ dateStyle: 'long' }).format(at)
          : `${format({ dateStyle: 'medium', timeStyle: 'short' }).format(at)} ${zoneAt(at)}`
    }
  }
}
