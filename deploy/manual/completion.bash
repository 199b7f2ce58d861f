# shellcheck shell=bash
# Bash completion for couplet and coupletd. The build adds the function _PROGRAM_describe COMMAND,
# which sets `commands`, `arguments`, and in `options` what each option's value is called.

# _couplet_offer KIND WORD, where KIND is as --help shows it: FILE, [RUN...], open|close
_couplet_offer() {
    local each words='' kinds
    IFS='|' read -ra kinds <<<"${1//[].[]/}"
    for each in "${kinds[@]}"; do
        case $each in
        FILE | ARCHIVE) compopt -o default 2>/dev/null ;;
        FOLDER | DIR) compopt -o dirnames 2>/dev/null ;;
        RUN) words+=' last' ;;
        *[[:upper:]]*) ;;
        *) words+=" $each" ;;
        esac
    done
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")
}

_couplet_complete() {
    local describe=_${1##*/}_describe commands='' arguments='' command='' option='' place=0
    local -A options=([--help]='')
    local typed word last kinds
    declare -F "$describe" >/dev/null || return
    "$describe" ''

    # The line is split here, as COMP_WORDS is also split at each = and :.
    read -ra typed <<<"${COMP_LINE:0:COMP_POINT}."
    last=${typed[-1]%.}
    for word in "${typed[@]:1:${#typed[@]}-2}"; do
        if [[ $option ]]; then
            option=
        elif [[ $word == -* ]]; then
            [[ -z ${options[$word]-} ]] || option=$word
        elif [[ $command ]]; then
            place=$((place + 1))
        elif [[ $word != help ]]; then
            command=$word
            unset 'options[--version]'
            "$describe" "$command"
        fi
    done
    [[ $option || $last != --*=* ]] || option=${last%%=*}

    if [[ $option == --format ]]; then
        _couplet_offer 'table|csv|json' "$2"
    elif [[ $option ]]; then
        _couplet_offer "${options[$option]-}" "$2"
    elif [[ $last == -* || -z $commands ]]; then
        mapfile -t COMPREPLY < <(compgen -W "${!options[*]}" -- "$2")
    elif [[ -z $command ]]; then
        _couplet_offer "${commands// /|}" "$2"
    else
        read -ra kinds <<<"$arguments"
        [[ $arguments != *...* ]] || ((place < ${#kinds[@]})) || place=$((${#kinds[@]} - 1))
        _couplet_offer "${kinds[place]-}" "$2"
    fi
}
