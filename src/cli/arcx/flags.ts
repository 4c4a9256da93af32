export interface Flags {
  readonly host?: string;
  readonly port?: number;
  readonly timeout?: number;
  readonly user?: string;
  readonly askUser?: boolean;
  readonly actAs?: string;
  readonly askActAs?: boolean;
  readonly password?: string;
  readonly askPassword?: boolean;
  readonly passwordFile?: string;
  readonly mechanism?: string;
  readonly ca?: string;
  readonly pin?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly service?: string;
  readonly enroll?: string;
  readonly login?: boolean;
  readonly logout?: boolean;
  readonly persist?: number;
  readonly disconnect?: boolean;
  readonly authOnly?: boolean;
  readonly input?: string;
  readonly stdin: boolean;
  readonly env?: readonly (readonly [string, string])[];
  readonly verbose?: boolean;
  readonly legacy?: boolean;
  /** ARCv2's `-0`. */
  readonly 0?: boolean;
  readonly config?: string;
  readonly level?: number;
  readonly logTo?: 'stderr' | 'syslog';
  readonly tty?: boolean;
  readonly compress?: boolean;
  readonly progress: boolean;
  readonly history: boolean;
  readonly historyFile?: string;
  readonly reason?: string;
  readonly hostsFile?: string;
  readonly parallel?: number;
  readonly maxFailures?: number;
  readonly hostTimeout?: number;
  readonly group?: boolean;
  readonly json?: boolean;
  readonly batch?: boolean;
  /** No flag sets this. Nothing may be asked or said. */
  readonly unattended?: boolean;
}
