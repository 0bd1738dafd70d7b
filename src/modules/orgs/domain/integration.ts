/** The users who answer for an integration. A record from an earlier release may name none. */
export interface Authors {
  createdBy?: string
  /** Who last changed it. */
  changedBy?: string
  /** Who chose to keep it when they removed another of its authors. */
  keptBy?: string
}

export const authorIdsOf = ({ createdBy, changedBy, keptBy }: Authors) =>
  [createdBy, changedBy, keptBy].filter((id) => id !== undefined)

/** Something that an admin sets up, and that reaches the organisation's data by itself: an API key or a webhook. */
export interface Integration extends Authors {
  id: string
  /** It is shown on pages and in emails, so it must hold no secret. */
  name: string
  /** Its page, below `/orgs/:orgId`. */
  path: string
  enabled: boolean
  /** The role that it acts with, if it has one. */
  role?: string
}
