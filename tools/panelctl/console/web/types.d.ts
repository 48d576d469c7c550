// The shapes that the pages share. What a site published is `unknown` until it has been checked.

interface Site {
  site: string;
  online: boolean;
  status: 'online' | 'silent' | 'offline' | 'unknown';
  problem: string | null;
  problems: string[];
  note: string | null;
}

interface AlertType {
  label: string;
  severity: 'critical' | 'warning';
}

interface Alert extends AlertType {
  alert: string;
  since: string | null;
  clearable: boolean;
}

interface Display {
  site: string;
  display: string;
  status: 'alerting' | 'unreachable' | 'unknown' | 'standby' | 'answering' | 'on';
  headline: Exclude<Display['status'], 'alerting'> | 'site_silent' | 'site_offline' | 'pending'
    | 'none';
  rank: number;
  live: boolean;
  unconfirmed: boolean;
  site_online: boolean;
  problem: string | null;
  note: string | null;
  power: boolean | null;
  alerts: string[];
  alert_details: Alert[];
  alerts_current: boolean;
  assumed: string[];
  groups: string[];
  model: string | null;
  input: string | null;
  temperature: number | null;
}

interface Changes {
  cursor: string;
  reset: boolean;
  more: boolean;
  broker: 'live' | 'loading' | 'lost';
  broker_error: string | null;
  missing: string | null;
  read_only: boolean;
  sites: Site[];
  displays: Display[];
}

type Connection = Changes['broker'] | 'starting' | 'console_lost' | 'paused' | 'signed_out';

interface Property {
  name: string;
  label: string;
  kind: string;
  type: string;
  tier: string;
  unit: string;
  writable: boolean;
  service: boolean;
  min?: number;
  max?: number;
  values: (string | number)[];
}

interface Editor {
  element: HTMLElement;
  show(value: unknown): void;
}

type Submit = (value: unknown) => Promise<void>;

interface Result {
  site: string;
  display: string | null;
  status: string;
  code: string | null;
  message: string | null;
  note: string | null;
  assumed: unknown[];
}

interface Progress {
  request_id: string;
  total: number;
  counts: Record<string, number>;
  results: Result[];
}

interface Page {
  title: string;
  element: HTMLElement;
  update(): void;
}

type Fields = Record<string, unknown>;
type Child = Node | string | null | undefined | false;
