import { type Command, Option } from 'commander';
import type { App } from '../routes/server/app.js';
import { inspectRoot } from '../src/settings/root.js';
import { loadSettings, SETTINGS, type Settings, SettingsError } from '../src/settings/settings.js';

/** How long the process may outlive its server. */
const EXIT_MS = 2000;

export function registerServe(program: Command): void {
  const command = program.command('serve').description('run the HTTP service');
  for (const { flag, variable, description, fallback } of SETTINGS) {
    const value = fallback === 'false' ? '[value]' : '<value>';
    const notes = fallback ? `${variable}, default: ${fallback}` : variable;
    command.addOption(new Option(`${flag} ${value}`, `${description} (${notes})`));
  }
  command.addHelpText(
    'after',
    '\nA flag wins over its environment variable. Sizes take units (64MiB), and lists commas.',
  );
  command.action(async (flags: object) => {
    try {
      await serve(loadSettings(process.env, flags));
    } catch (error) {
      if (!(error instanceof SettingsError)) throw error;
      command.error(error.message.replace(/^/gm, 'zipspout: '), { exitCode: 2 });
    }
  });
}

async function serve(settings: Settings): Promise<void> {
  const warnings = await inspectRoot(settings, 'ZIPSPOUT_ROOT (--root)');
  const { buildApp } = await import('../routes/server/app.js');
  const app = buildApp(settings);
  for (const warning of warnings) app.fastify.log.warn(warning);
  stopOnSignals(app, settings);
  await app.service.warmUp();
  const url = await app.listen();
  const gateway = await app.listenAsGateway();
  // Standard output is the log, and stays JSON.
  process.stderr.on('error', () => {}).write(greeting(url, gateway, settings));
}

function stopOnSignals(app: App, { shutdownGrace }: Settings): void {
  let firstSignalAt: number | undefined;
  const onSignal = async (signal: NodeJS.Signals): Promise<void> => {
    if (firstSignalAt === undefined) {
      firstSignalAt = performance.now();
      app.fastify.log.info({ signal, graceSeconds: shutdownGrace }, 'shutting down');
      await app.stop();
      app.fastify.log.info('stopped');
      setTimeout(() => process.exit(), EXIT_MS).unref();
    } else if (signal === 'SIGINT' && performance.now() - firstSignalAt > 500) {
      // A second Ctrl-C, and not the echo of the first that npm passes on.
      app.abort();
    }
  };
  process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
  // After a crash, the system would close the sockets as if the downloads were whole.
  process.on('exit', () => app.abort());
}

function greeting(url: string, gateway: string | undefined, { root, apiKeys }: Settings): string {
  const key = apiKeys.length > 0 ? ' -H "Authorization: Bearer $KEY"' : '';
  const manifest = `'{"entries":[{"name":"hello.txt","text":"Hello!"}]}'`;
  const request = root ? `${url}/v1/folders/` : `-d ${manifest} ${url}/v1/archives`;
  const gatewayLine = gateway ? `The gateway to the application is at ${gateway}\n` : '';
  return `
zipspout is listening on ${url}, and describes itself at ${url}/docs
${gatewayLine}Save a first archive with:

  curl --fail -o archive.zip${key} ${request}

`;
}
