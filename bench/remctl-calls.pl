# Calls remctld through Net::Remctl. Arguments: port, mode, count.
#   open, new: prints the milliseconds of each call, on one connection or on a new one each time.
#   crowd: 32 processes with open connections make that many calls each; prints the calls a second.
use strict;
use warnings;
use Net::Remctl;
use Time::HiRes qw(time);

my ($port, $mode, $count) = @ARGV;

sub connected {
    my $remctl = Net::Remctl->new;
    $remctl->open('127.0.0.1', $port, 'host/localhost') or die $remctl->error;
    return $remctl;
}

sub call {
    my ($remctl) = @_;
    $remctl->command('true', 'x') or die $remctl->error;
    my $output = $remctl->output;
    die 'the command failed' unless $output && $output->type eq 'status' && $output->status == 0;
}

if ($mode eq 'crowd') {
    pipe my $wait, my $go;
    for (1 .. 32) {
        # They connect in turn, since remctld drops some of a burst.
        pipe my $ready, my $connected;
        if (fork) {
            close $connected;
            <$ready>;
            next;
        }
        close $go;
        my $remctl = connected();
        close $connected;
        <$wait>;
        call($remctl) for 1 .. $count;
        exit;
    }
    my $began = time;
    close $go;
    $? == 0 or die 'a caller failed' while wait > 0;
    print 32 * $count / (time - $began), "\n";
} else {
    my $open = $mode eq 'open' && connected();
    for (1 .. $count) {
        my $began = time;
        call($open || connected());
        print 1000 * (time - $began), "\n";
    }
}
