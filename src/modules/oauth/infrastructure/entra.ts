import type { IDToken } from 'openid-client'

const ENTRA_ORIGIN = 'https://login.microsoftonline.com'

/**
 * Microsoft Entra ID sends no `email_verified`, and a tenant's admin can give a user any email address. Only the
 * optional claim `xms_edov` says that the owner of the address's domain has been verified.
 */
export const isVerifiedByEntra = ({ iss, email, xms_edov }: IDToken) =>
  iss.startsWith(`${ENTRA_ORIGIN}/`) && Boolean(email) && xms_edov === true
