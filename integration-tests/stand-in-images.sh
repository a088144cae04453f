#!/usr/bin/env bash
# Makes stand-ins for the Dockerfile's base images from this Debian machine, without a registry.
# Usage: stand-in-images.sh BUILDER_NAME RUNTIME_NAME LABEL=VALUE
set -euo pipefail
cd "$(dirname "$0")/.."

tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT

# Copies the files of installed packages into a root with a merged /usr.
copy_packages() {
  local root=$1 directory
  shift
  mkdir -p "$root"/{tmp,etc}
  chmod 1777 "$root/tmp"
  for directory in bin sbin lib lib64; do
    mkdir -p "$root/usr/$directory"
    ln -s "usr/$directory" "$root/$directory"
  done
  dpkg-query --listfiles "$@" | grep '^/' | grep -vE '^/usr/share/(doc|man|locale|info)/' |
    sed -E 's,^/(bin|sbin|lib|lib64)/,/usr/\1/,' | sort -u |
    while read -r file; do
      if [ -f "$file" ]; then echo "${file#/}"; fi
    done | tar -C / --files-from - -c | tar -C "$root" -x
}

with_dependencies() {
  apt-cache depends --recurse --no-recommends --no-suggests --no-conflicts --no-breaks \
    --no-replaces --no-enhances "$@" | grep '^[a-z]' | sort -u |
    { xargs dpkg-query --show --showformat "\${db:Status-Status} \${binary:Package}\n" 2>/dev/null || true; } |
    sed -n 's/^installed //p'
}

builder=$tree/builder
mapfile -t packages < <(with_dependencies gcc libc6-dev binutils coreutils dash)
copy_packages "$builder" "${packages[@]}"
ln -sf gcc "$builder/usr/bin/cc"
ln -sf dash "$builder/usr/bin/sh"
sysroot=$(rustc --print sysroot)
mkdir -p "$builder/usr/local" "$builder/.cargo"
cp --archive "$sysroot/bin" "$sysroot/lib" "$builder/usr/local"
cargo vendor --locked --quiet "$builder/vendor" >/dev/null
cat >"$builder/.cargo/config.toml" <<'TOML'
[source.crates-io]
replace-with = "vendored"

[source.vendored]
directory = "/vendor"
TOML
# As a volume, the build directory bypasses the storage driver, which may be slow.
tar -C "$builder" -c . | docker import --change 'VOLUME /tmp' \
  --change "LABEL $3" --change 'ENV PATH=/usr/local/bin:/usr/bin' - "$1"

# Like the real one, it has a C library and no shell.
copy_packages "$tree/runtime" libc6 libgcc-s1
tar -C "$tree/runtime" -c . | docker import - "$2"
