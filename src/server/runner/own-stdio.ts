// The runner imports this first. Node makes its own streams as soon as anything looks at them, as koffi's loading does.
// Those would make the pipes non-blocking, so that a class's writes fall short, and would pass for a request's leftovers.
import { isatty } from 'node:tty';
import { useBlockingOutput } from './stdio.js';

if (!isatty(1)) useBlockingOutput();
