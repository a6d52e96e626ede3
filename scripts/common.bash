# What the scripts share. They source this file.

fail() {
  echo "error: $*" >&2
  exit 1
}

# Installs those of the Debian packages that are missing.
need_packages() {
  local missing=() as_root=()
  for package; do
    [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# cargo_for TARGET COMMAND [ARGUMENT...] runs cargo for another system. Where rustup cannot supply
# the standard library, Debian's compiler builds it from source.
cargo_for() {
  local target=$1 command=$2
  shift 2
  if [[ -d $(rustc --print target-libdir --target "$target") ]] || rustup target add "$target"; then
    cargo "$command" --locked --target "$target" "$@"
  else
    need_packages rustc-web cargo-web rust-web-src
    RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo "$command" --locked -Zbuild-std=std,panic_unwind --target "$target" "$@"
  fi
}
