# shellcheck shell=bash
# Bash completion for larder, larderctl and larder-sim. Settings and policies come from the
# programs themselves, so the lists here hold only what --help shows too.

_larder_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$*" -- "$current")
}

_larder_offer_files() {
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -f -- "$current")
}

_larder_offer_options() {
    _larder_offer "$("$1" --help | grep -oE -- '--[a-z][a-z-]+' | sort -u)"
}

# Each key, as in "cache.size=". The daemon is in sbin, which a user's PATH may lack.
_larder_offer_settings() {
    local daemon=larder

    [[ $1 != */larderctl ]] || daemon=${1%ctl}
    [[ $1 != */larder ]] || daemon=$1
    command -v "$daemon" >/dev/null || daemon=larder
    compopt -o nospace 2>/dev/null
    _larder_offer "$(PATH=$PATH:/usr/local/sbin:/usr/sbin "$daemon" -c /dev/null --print-config |
        awk '$3 == "{"  { group[++depth] = $1 "."; next }
             $1 == "};" { depth--; next }
             { sub(/^ *# */, "") }
             $2 == "="  { for (i = 1; i <= depth; i++) printf "%s", group[i]; print $1 "=" }')"
}

_larder() {
    local current=$2

    case $3 in
    -c | --config) _larder_offer_files ;;
    --set) _larder_offer_settings "$1" ;;
    =) ;;
    *) _larder_offer_options "$1" ;;
    esac
}

# What follows "run --" starts at this word. With bash-completion, it is completed as it would be alone.
_larder_offer_command() {
    if declare -F _command_offset >/dev/null; then
        _command_offset "$1"
    elif (($1 == COMP_CWORD)); then
        mapfile -t COMPREPLY < <(compgen -c -- "$current")
    else
        _larder_offer_files
    fi
}

_larderctl() {
    local current=$2 commands word index

    for ((index = 1; index < COMP_CWORD; index++)); do
        if [[ ${COMP_WORDS[index]} == -- ]]; then
            _larder_offer_command $((index + 1))
            return
        fi
    done
    case $3 in
    -c | --config) _larder_offer_files; return ;;
    --set) _larder_offer_settings "$1"; return ;;
    --timeout | --proxy | --fingerprint | =) return ;;
    offline) _larder_offer on off; return ;;
    stats) _larder_offer --json; return ;;
    esac
    if [[ $current == -* ]]; then
        _larder_offer_options "$1"
        return
    fi
    if [[ " ${COMP_WORDS[*]:1:COMP_CWORD-1} " == *" tail "* ]]; then
        _larder_offer hit miss tunnel denied would_deny error
        return
    fi
    commands=$("$1" --help | sed -n 's/^  \([a-z][a-z]*\) .*/\1/p')
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        ! grep -qxF -- "$word" <<<"$commands" || return 0
    done
    _larder_offer "$commands"
}

_larder_sim() {
    local current=$2

    case $3 in
    --policy | --second-policy)
        _larder_offer "$("$1" --help | sed -n '/^A SPEC/,$s/^  \([a-z][a-z0-9-]*\) .*/\1/p')"
        ;;
    --objective) _larder_offer time hits bytes ;;
    --format) _larder_offer table tsv json ;;
    --removal) _larder_offer on-demand periodic both ;;
    --size | --second-size | --interval | --comfort-level | --partition | --overhead | --jobs) ;;
    *) if [[ $current == -* ]]; then _larder_offer_options "$1"; else _larder_offer_files; fi ;;
    esac
}

complete -F _larder larder
complete -F _larderctl larderctl
complete -F _larder_sim larder-sim
