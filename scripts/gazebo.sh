# shellcheck shell=bash
# Source this after environment.sh for a `gz sim` that stays on this computer.
# If there is none on the PATH, conda-forge's is installed into .venv-gazebo/ (3 GB).

_channel_gp_gazebo() {
    local prefix=$CHANNEL_GP_ROOT/.venv-gazebo conda python
    export GZ_IP=127.0.0.1 GZ_PARTITION=channel_gp_$$
    gz sim --versions &>/dev/null && return
    if [[ ! -x $prefix/bin/gz ]]; then
        conda=$(type -P micromamba mamba conda | head -n 1) || true
        if [[ -z $conda ]]; then
            echo "Gazebo is missing: install Gazebo Harmonic or later, or micromamba to fetch it" >&2
            return 1
        fi
        echo "Installing Gazebo from conda-forge into ${prefix##*/}/ (3 GB) ..." >&2
        # The bindings are loaded by our own Python, so they must be built for its version.
        python=$(python -c 'import sysconfig; print(sysconfig.get_python_version())')
        "$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
            gz-sim gz-msgs-python gz-transport-python "python=$python" >&2 || return
    fi
    export PATH=$PATH:$prefix/bin OGRE2_RESOURCE_PATH=$prefix/lib/OGRE-Next
}

_channel_gp_gazebo
