// Talks to the authenticator, and posts its answer as a form. The controls stay hidden if passkeys can't work here.
{
  const { browserSupportsWebAuthn, startAuthentication, startRegistration } = window.SimpleWebAuthnBrowser
  // A passkey is tied to a domain, so it can't be used on a site that is opened by its IP address.
  const isSupported = browserSupportsWebAuthn() && !/^[\d.]+$|^\[/.test(location.hostname)

  async function fetchOptions(name) {
    const response = await fetch(`/api/v1/auth/passkeys/${name}`, {
      method: 'POST',
      headers: { Accept: 'application/json' },
    })
    return response.ok ? response.json() : undefined
  }

  function enableAdding(form) {
    const failure = form.querySelector('[role=alert]')
    form.hidden = false
    document.getElementById('passkey-unsupported').remove()

    form.addEventListener('submit', async (event) => {
      event.preventDefault()
      failure.hidden = true
      try {
        const optionsJSON = await fetchOptions('registration-options')
        // With no credential, the server says what is wrong, such as that the user must sign in again.
        form.elements.credential.value = optionsJSON
          ? JSON.stringify(await startRegistration({ optionsJSON }))
          : ''
        form.submit()
      } catch {
        failure.hidden = false
      }
    })
  }

  function enableSignIn(section) {
    const [button, failure] = [section.querySelector('button'), section.querySelector('[role=alert]')]
    const { email, returnTo } = button.form.elements
    let renewal

    async function signIn(useBrowserAutofill) {
      clearTimeout(renewal)
      const optionsJSON = await fetchOptions('sign-in-options')
      // Autofill waits for as long as the page is open, so its challenge must be replaced before it expires.
      if (useBrowserAutofill) renewal = setTimeout(offerAutofill, optionsJSON.timeout / 2)
      const credential = JSON.stringify(await startAuthentication({ optionsJSON, useBrowserAutofill }))

      const form = Object.assign(document.createElement('form'), { method: 'post', action: '/login/passkey' })
      for (const [name, value] of Object.entries({ credential, returnTo: returnTo?.value ?? '/' }))
        form.append(Object.assign(document.createElement('input'), { type: 'hidden', name, value }))
      document.body.append(form)
      form.submit()
    }

    // This fails if the browser has no autofill for passkeys, or if the button takes over. Neither is an error.
    const offerAutofill = () => signIn(true).catch(() => {})

    section.hidden = false
    email?.setAttribute('autocomplete', 'username webauthn')
    // After a refusal, the same passkey is not put forward again.
    if (location.pathname !== '/login/passkey') offerAutofill()
    button.addEventListener('click', () => {
      failure.hidden = true
      signIn(false).catch(() => {
        failure.hidden = false
        offerAutofill()
      })
    })
  }

  const [form, section] = ['passkey-add', 'passkey-sign-in'].map((id) => document.getElementById(id))
  if (isSupported && form) enableAdding(form)
  if (isSupported && section) enableSignIn(section)
}
