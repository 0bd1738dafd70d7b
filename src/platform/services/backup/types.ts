import type { FileHandle } from 'node:fs/promises'
import { AppError } from '../../core/errors/app-error.js'
import { messageOf } from '../../core/errors/startup-error.js'
import type { DerivedFields } from '../store/driver.js'
import type { MigrationRecord } from '../store/migrate.js'
import type { Frame } from './archive.js'

/** How much a frame of documents holds, unless one document is larger. */
export const BATCH_BYTES = 512 * 1024

export interface Manifest {
  createdAt: string
  product: string
  database: 'sqlite' | 'mongodb'
  migrations: MigrationRecord[]
}

export interface CollectionHeader {
  name: string
  /** From MongoDB: the collection's options and indexes, as Extended JSON. */
  mongo?: string
  /** From SQLite: the fields that have search words and collation keys. Older backups lack it. */
  derived?: DerivedFields
}

export interface Batch extends Frame {
  count: number
}

/** The database at one point in time. A standalone MongoDB cannot guarantee that. */
export interface Snapshot {
  collections: CollectionHeader[]
  migrations: MigrationRecord[]
  documents(name: string): AsyncIterable<Batch>
  close(): Promise<void>
}

export interface Loader {
  /** Resolves to the number of documents that were added. */
  add(batch: Frame): Promise<number>
  finish(): Promise<void>
}

export type Note = (text: string) => void

/** Direct access to a whole database, bypassing the store. It knows no specs, and runs no modules. */
export interface Database {
  kind: Manifest['database']
  snapshot(note: Note): Promise<Snapshot>
  nonEmptyCollections(): Promise<string[]>
  /** Drops these collections, ignoring any that do not exist. */
  drop(names: string[]): Promise<void>
  create(header: CollectionHeader, note: Note): Promise<Loader>
  close(): void
}

export interface Destination {
  /** Whether it is standard output or a pipe. */
  isStream: boolean
  write(frames: AsyncIterable<Frame>): Promise<void>
  close(): void
}

export interface Source {
  /** Whether it is standard input or a pipe. */
  isStream: boolean
  /** The whole archive. Call it once. */
  file(): Promise<FileHandle>
  close(): Promise<void>
}

export interface Progress {
  documents: number
  files: number
  bytes: number
}

export interface Watch {
  note: Note
  /** Shows a short progress line. It is called often. */
  show(line: string): void
  signal: AbortSignal
}

export const describe = ({ documents, files, bytes }: Progress) =>
  `${documents.toLocaleString('en')} documents and ${files.toLocaleString('en')} files (${(bytes / 2 ** 20).toFixed(1)} MiB)`

/** An error's message with its cause. API clients never see the cause, but an operator needs it. */
export const reasonOf = (error: unknown) =>
  error instanceof AppError && error.cause ? `${error.message} (${messageOf(error.cause)})` : messageOf(error)
