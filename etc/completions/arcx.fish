# Fish completion for arcx and arcxd. Each program works out its own candidates.
function __arcx_candidates
    set -l words (commandline -opc)
    set -l partial (commandline -ct)
    $words[1] --complete $words[2..] "$partial" 2>/dev/null </dev/null
end
complete -c arcx -c arcxd -f -a '(__arcx_candidates)'
complete -c arcx -l ca -l cert -l key -l password-file -l token-file -l hosts-file -l history-file -l config -r -F
complete -c arcxd -s c -l config -l pid-file -l identity -r -F
