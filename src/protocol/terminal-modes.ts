// The modes of a terminal that a request can set, by stty's names. Each has its place in Linux's termios.

export const CONTROL_CHARACTERS = 'intr quit erase kill eof - - - start stop susp eol rprnt discard werase lnext eol2';
/** The bits of the input, output, control and local flags, from the lowest up. */
export const FLAGS = [
  '- - - - - istrip inlcr igncr icrnl - ixon ixany ixoff imaxbel iutf8',
  'opost - onlcr ocrnl onocr onlret',
  '-',
  'isig icanon - echo echoe echok echonl noflsh tostop echoctl echoprt echoke - - - iexten',
];
