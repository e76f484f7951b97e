import type { Example } from './types.js';

/** The first needs no source, so that it works on any server. */
export const MANIFEST_EXAMPLES: Record<string, Example> = {
  inline: {
    summary: 'Text',
    value: {
      filename: 'hello.zip',
      entries: [
        { name: 'README.txt', text: 'Thank you.' },
        { name: 'bin/run.sh', text: '#!/bin/sh\necho hello\n', mode: '0755' },
        { name: 'empty/' },
      ],
    },
  },
  files: {
    summary: "Files from the server's root",
    value: {
      filename: 'files.zip',
      compression: 'store',
      entries: [{ name: 'files', path: '.', include: ['**/*.csv', '**/*.txt'] }],
    },
  },
  encrypted: {
    summary: 'With a password',
    value: {
      filename: 'secret.zip',
      password: 'correct horse',
      entries: [{ name: 'secret.txt', text: 'For your eyes only.' }],
    },
  },
  tar: {
    summary: 'As tar.gz',
    value: { filename: 'hello.tar.gz', entries: [{ name: 'hello.txt', text: 'Hello!' }] },
  },
  checksums: {
    summary: 'With a SHA256SUMS file',
    value: { checksums: 'sha256', entries: [{ name: 'hello.txt', text: 'Hello!' }] },
  },
  bagit: {
    summary: 'As a BagIt bag',
    value: {
      filename: 'survey.zip',
      bagit: { 'Source-Organization': 'Example University' },
      entries: [{ name: 'answers.csv', text: 'id,answer\n1,yes\n' }],
    },
  },
};

export const BUNDLE_EXAMPLES: Record<string, Example> = {
  ...MANIFEST_EXAMPLES,
  once: {
    summary: 'A link that works once',
    value: { downloadLimit: 1, entries: [{ name: 'ticket.txt', text: 'Admit one.' }] },
  },
  choice: {
    summary: 'Files to pick from: add /entries to the link',
    value: {
      filename: 'reports.zip',
      entries: [
        { name: '2025/sales.csv', text: 'month,total\n1,40\n' },
        { name: '2026/sales.csv', text: 'month,total\n1,55\n' },
        { name: 'README.txt', text: 'Sales by month.' },
      ],
    },
  },
};

export const EXPORT_EXAMPLES: Record<string, Example> = {
  inline: {
    summary: 'Text, to a bucket in ZIPSPOUT_S3_WRITE',
    value: {
      destination: { url: 's3://media/exports/hello.zip', overwrite: true },
      reference: 'account-42',
      entries: [{ name: 'hello.txt', text: 'Hello!' }],
    },
  },
};
