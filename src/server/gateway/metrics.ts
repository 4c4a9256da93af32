import type promClient from 'prom-client';
import { version } from '../../../package.json';
import type { GatewaySettings, Page, Readings } from '../ipc/gateway-messages.js';

type Labels = Record<string, string>;
type Sample = readonly [labels: Labels, value: number];

const FLEET_METRICS = {
  fleet_list: "The number of the fleet's list that is in force here.",
  fleet_list_age_seconds: 'How long ago the authority last confirmed that list.',
  fleet_max_age_seconds: "The age at which this member refuses the fleet's users.",
  fleet_members: 'The members of this authority.',
  fleet_members_behind: 'Those that are not known to have the newest list.',
};

/** A gateway must call this while it can still read the files of its packages. */
export function loadMetrics(): typeof promClient {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only a daemon with metrics loads it
  return require('prom-client') as typeof promClient;
}

/** The totals of one kind. `labelsOf` gets the rest of each key. */
function totalsOf({ totals }: Readings, kind: string, labelsOf: (values: string[]) => Labels): Sample[] {
  return totals.flatMap(([key, total]): Sample[] => {
    // The monitor has made each key of a list.
    const [own, ...values] = (JSON.parse(key) as unknown[]).map(String);
    return own === kind ? [[labelsOf(values), total]] : [];
  });
}

/** prom-client's own histogram takes only single observations, so this stands in its place. */
function durations(readings: Readings): promClient.Metric {
  const about = { name: 'arcx_command_duration_seconds', help: 'How long commands ran.', type: 'histogram' };
  const counts = totalsOf(readings, 'bucket', ([command = '', bucket = '']) => ({ command, bucket }));
  const values = totalsOf(readings, 'seconds', ([command = '']) => ({ command })).flatMap(([labels, sum]) => {
    const upTo = (last: number): number =>
      counts
        .filter(([{ command, bucket }]) => command === labels.command && Number(bucket) <= last)
        .reduce((all, [, count]) => all + count, 0);
    return [
      ...[...readings.buckets, '+Inf'].map((le, index) => ({
        metricName: `${about.name}_bucket`,
        labels: { le, ...labels },
        value: upTo(index),
      })),
      { metricName: `${about.name}_sum`, labels, value: sum },
      { metricName: `${about.name}_count`, labels, value: upTo(Infinity) },
    ];
  });
  // A registry asks a metric for no more than its name and `get`.
  return { ...about, get: () => Promise.resolve({ ...about, values }) } as unknown as promClient.Metric;
}

/** Prometheus metrics. Each label's value comes from the config or from a fixed list, never from a caller. */
export function metricsText({ readings, fleet }: Page, expiries: GatewaySettings['expiries']): Promise<string> {
  const { Counter, Gauge, Registry } = loadMetrics();
  const registry = new Registry();
  const add = (
    name: string,
    help: string,
    samples: readonly Sample[] | number | boolean,
    labelNames: string[] = [],
  ): void => {
    const options = { name: `arcx_${name}`, help, labelNames, registers: [registry] };
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    const all: readonly Sample[] = typeof samples === 'object' ? samples : [[{}, Number(samples)]];
    for (const [labels, value] of all) metric.inc(labels, value);
  };
  const logins = (event: string, result: string): Sample[] =>
    totalsOf(readings, event, ([mechanism = '']) => ({ mechanism, result }));

  add(
    'logins_total',
    'Logins.',
    [...logins('login', 'ok'), ...logins('login_failed', 'failed')],
    ['mechanism', 'result'],
  );
  add(
    'refusals_total',
    'Refused requests.',
    totalsOf(readings, 'refused', ([, code = '']) => ({ code })),
    ['code'],
  );
  const ends = totalsOf(readings, 'end', ([command = '', result = '']) => ({ command, result }));
  add('commands_total', 'Commands that have ended.', ends, ['command', 'result']);
  const bytes = totalsOf(readings, 'bytes', ([stream = '']) => ({ stream }));
  add('command_bytes_total', 'Bytes of the commands that have ended.', bytes, ['stream']);
  const approvals = totalsOf(readings, 'approval', ([, , action = '']) => ({ action }));
  add('approvals_total', 'Steps of requests that need an approval.', approvals, ['action']);
  add(
    'bans_total',
    'Bans earned by guessing.',
    totalsOf(readings, 'ban', () => ({})),
  );
  registry.registerMetric(durations(readings));
  add('commands_running', 'Commands that run now.', readings.running);
  add('sessions', 'Connections that are logged in.', readings.sessions);
  add('approvals_pending', 'Requests that wait.', readings.pending);
  add('audit_writable', 'Whether the last audit record could be written.', !readings.auditFailing);
  add('audit_disk_low', "Whether the audit log's disk is nearly full.", readings.diskLow);
  add('audit_summarised_total', 'Audit records that were counted instead of written.', readings.summarised);
  add('last_reload_successful', 'Whether the last reload took effect.', !readings.reloadFailed);
  add('start_time_seconds', 'When the daemon started.', readings.started / 1000);
  add('build_info', 'The release of arcxd.', [[{ version }, 1]], ['version']);
  const ending = Object.entries(expiries).map(([kind, moment]): Sample => [{ kind }, moment / 1000]);
  add('certificate_expiry_timestamp_seconds', 'When the first certificate of a kind expires.', ending, ['kind']);
  for (const [name, help] of Object.entries(FLEET_METRICS)) {
    const value = fleet?.[name];
    if (typeof value === 'number') add(name, help, value);
  }
  return registry.metrics();
}
