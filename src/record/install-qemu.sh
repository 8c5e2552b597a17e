# Builds QEMU's x86-64 user mode, with plugins. `install.rs` runs this with the file to make, the number
# of jobs, and a source or nothing. If the user can mend a failure, it prints the cause and the way out.
set -eu
target=$1 jobs=$2 source=$3
log=$target.log
ID='' VERSION_ID='' VERSION_CODENAME='' UBUNTU_CODENAME=''
[ ! -r /etc/os-release ] || . /etc/os-release

has() { command -v "$1" >/dev/null; }

refuse() {
    printf '%s\n' "$1" "$2"
    exit 2
}

# Runs a command with its output in the log, whose end is shown if it fails.
step() {
    echo "$1" >&2
    shift
    "$@" >>"$log" 2>&1 </dev/null && return
    tail -n 15 "$log" >&2
    echo "the whole log is $log" >&2
    exit 1
}

# Takes the names of a package for apt and for dnf, and a command that succeeds if it is there.
need() {
    if [ "$manager" = dnf ]; then package=$2; else package=$1; fi
    shift 2
    "$@" >/dev/null 2>&1 || missing="$missing $package"
}

# QEMU looks for Meson within one Python, which may not be the first on the path.
find_python() {
    for python in python3 /usr/bin/python3; do
        "$python" -c 'import mesonbuild' 2>/dev/null && return
    done
    python=python3
    return 1
}

list_missing() {
    need gcc gcc has cc
    need libc6-dev glibc-devel sh -c 'echo "#include <stdio.h>" | cc -E -'
    need make make has make
    need ninja-build ninja-build has ninja
    need pkgconf pkgconf-pkg-config has pkg-config
    need libglib2.0-dev glib2-devel pkg-config --exists gmodule-2.0
    need zlib1g-dev zlib-devel pkg-config --exists zlib
    need diffutils diffutils has diff
    need xz-utils xz has xz
    need bzip2 bzip2 has bzip2
    need tar tar has tar
    need meson meson find_python
    need python3-venv python3 "$python" -c 'import ensurepip'
    [ ! -e "$source" ] || return 0
    case $manager in
    apt-get) need dpkg-dev - has dpkg-source ;;
    dnf) need - cpio has cpio && need - "'dnf-command(download)'" dnf download --help ;;
    esac
}

install_missing() {
    [ -n "$missing" ] || return 0
    [ -n "$manager" ] || refuse "building QEMU needs what Debian calls$missing" "install those, and run this again"
    [ "$(id -u)" = 0 ] ||
        refuse "some packages are missing" "run \`sudo $manager install$missing\`, and then this command again"
    options=-y
    if [ "$manager" = apt-get ]; then
        options='-y --no-install-recommends'
        export DEBIAN_FRONTEND=noninteractive
        apt-get update >>"$log" 2>&1 || true
    fi
    step "installing$missing" sh -c "$manager install $options$missing"
    find_python || true
}

# The system's sources seldom list source packages, so apt gets a private copy that does.
fetch_with_apt() {
    mkdir -p apt/parts apt/lists/partial
    own=${UBUNTU_CODENAME:-$VERSION_CODENAME}
    rename=${source:+"s/\\b$own\\b/$source/g"}
    eval "$(apt-config shell list Dir::Etc::SourceList/f parts Dir::Etc::SourceParts/d)"
    for file in "$list" "$parts"*.list "$parts"*.sources; do
        [ -r "$file" ] || continue
        sed -e '/^deb-src/d; s/^deb[[:space:]]/deb-src /; s/^Types:.*/Types: deb-src/' -e "$rename" "$file" \
            >"apt/parts/${file##*/}"
    done
    set -- -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$PWD/apt/parts" \
        -o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt"
    # Other vendors' archives may have no source packages. Backports may need newer tools.
    apt-get "$@" update || true
    version=$(apt-cache "$@" madison qemu | grep -v -e '-backports/' -e '-proposed/' | head -n 1 | cut -d '|' -f 2)
    [ -n "$version" ] || { echo "apt's sources offer no source package of QEMU${source:+ for $source}" && return 1; }
    apt-get "$@" source "qemu=$(echo "$version" | tr -d ' ')"
}

# The option has one name in DNF 4 and another in DNF 5.
fetch_with_dnf() {
    set -- ${source:+"--releasever=$source"} download
    { dnf "$@" --source qemu || dnf "$@" --srpm qemu; } && rpm2cpio qemu-*.src.rpm | cpio -i && tar -xf qemu-*.tar.xz
}

configure() {
    set -- --target-list=x86_64-linux-user --without-default-features --enable-plugins --python="$python" \
        --disable-docs --disable-install-blobs --disable-werror --disable-debug-info --disable-qom-cast-debug
    ! grep -q -e --disable-download "$tree/configure" || set -- "$@" --disable-download
    "$tree/configure" "$@"
}

manager='' missing=''
if has apt-get; then manager=apt-get; elif has dnf; then manager=dnf; fi
[ -n "$manager" ] || [ -e "$source" ] ||
    refuse "there is neither apt nor dnf to fetch QEMU's source" "download it, and give --install-qemu=qemu-VERSION.tar.xz"
: >"$log"

# This release's own package loads plugins.
if [ "$ID $VERSION_ID $manager" = "debian 12 apt-get" ] && [ -z "$source" ]; then
    missing=' qemu-user'
    install_missing
    ln -sf /usr/bin/qemu-x86_64 "$target"
    rm "$log"
    exit
fi

list_missing
install_missing
work=$(mktemp -d)
trap 'rm -rf "$work" "$target.$$"' EXIT
trap 'exit 1' HUP INT TERM
cd "$work"
if [ -d "$source" ]; then
    ln -s "$source" qemu-source
elif [ -e "$source" ]; then
    step "unpacking $source" tar -xf "$source"
else
    step "fetching QEMU's source package" "fetch_with_${manager%-get}"
fi
set -- "$work"/*/linux-user
[ -d "$1" ] || refuse "${source:-the package} does not hold QEMU's source" "give a release of QEMU, as a folder or a tar file"
tree=${1%/*}
mkdir build
cd build
step "configuring QEMU $(cat "$tree/VERSION")" configure
step "compiling, which takes a few minutes" ninja -j "$jobs" qemu-x86_64
cp qemu-x86_64 "$target.$$"
mv "$target.$$" "$target"
rm "$log"
