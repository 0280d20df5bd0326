# shellcheck shell=bash
# Source this after environment.sh to set CHANNEL_GP_KERNEL: a folder whose boot/ and lib/modules/
# hold an x86-64 Linux with mac80211_hwsim. Unless it is set, Debian's is unpacked into .venv-mesh/.

_channel_gp_mesh() {
    local folder=$CHANNEL_GP_ROOT/.venv-mesh tool package PATH=$PATH:/usr/sbin:/sbin
    for tool in qemu-system-x86_64 busybox batctl iw ip tc kmod; do
        hash $tool 2>/dev/null && continue
        echo "$tool is missing: apt install qemu-system-x86 busybox-static batctl iw iproute2 kmod" >&2
        return 1
    done
    [[ -n ${CHANNEL_GP_KERNEL:-} ]] && return
    export CHANNEL_GP_KERNEL=$folder
    compgen -G "$folder/lib/modules/*/modules.dep" >/dev/null && return
    package=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
    if [[ -z $package ]]; then
        echo "apt has no linux-image-amd64: set CHANNEL_GP_KERNEL, to / for your own kernel" >&2
        return 1
    fi
    echo "Unpacking $package into ${folder##*/}/ ..." >&2
    mkdir -p "$folder"
    (
        cd "$folder" && apt-get download -qq "$package" && dpkg -x ./*.deb . && rm ./*.deb &&
            { [[ -d lib ]] || ln -s usr/lib lib; } && depmod -b . "${package#linux-image-}"
    )
}

_channel_gp_mesh
