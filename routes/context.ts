import type { Service } from '../src/service.js';
import type { Settings } from '../src/settings.js';
import type { Activity } from './activity.js';
import type { Metrics } from './metrics.js';
import type { Proxies } from './request/proxies.js';

/** What the routes of one app share. */
export interface Context {
  settings: Settings;
  service: Service;
  activity: Activity;
  metrics: Metrics;
  proxies: Proxies;
}
