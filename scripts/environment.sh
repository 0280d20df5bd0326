# shellcheck shell=bash
# Source this in bash to run the nodes and the command from this checkout:
#
#     source scripts/environment.sh [kilted | jazzy | humble-library]
#
# Without an argument it uses the ROS that is already sourced, else the Kilted wheels.
# All that it installs or builds goes into .venv*/. Python sources, launch files and settings are
# used in place; source it again after changing a message or a service.

CHANNEL_GP_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

_channel_gp_activate() {
    local flavour=${1:-${CHANNEL_GP_FLAVOUR:-${ROS_DISTRO:+sourced-$ROS_DISTRO}}} prefixes prefix
    flavour=${flavour:-kilted}
    prefixes=$("$CHANNEL_GP_ROOT/scripts/set-up" "$flavour") || return
    export CHANNEL_GP_FLAVOUR=$flavour
    while read -r prefix; do
        if [[ -f $prefix/pyvenv.cfg ]]; then
            export VIRTUAL_ENV=$prefix PATH=$prefix/bin:$PATH
            export AMENT_PREFIX_PATH=$prefix${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}
            export CMAKE_PREFIX_PATH=$prefix${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
        else
            # shellcheck source=/dev/null
            source "$prefix/local_setup.bash"
        fi
    done <<<"$prefixes"
    export PYTHONPATH=$CHANNEL_GP_ROOT${PYTHONPATH:+:$PYTHONPATH}
}

_channel_gp_activate "${1:-}"
