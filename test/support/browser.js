import { chromium } from 'playwright-core';
import { findProgram } from './programs.js';

const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-gpu',
  '--disable-quic',
  '--disable-sync',
  '--no-first-run',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
];

/**
 * A page in a real Chromium until the test ends, and the errors that reach its console.
 * Guard the test with `needs('chromium')`.
 */
export async function openPage(t, options = {}) {
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: OFFLINE,
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  });
  t.teardown(() => browser.close());
  const page = await browser.newPage(options);
  const errors = [];
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => {
    if (message.type() === 'error') errors.push(message.text());
  });
  return { page, errors };
}
