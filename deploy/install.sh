#!/bin/sh
# Installs this host's folder and starts its services. Run it as root, as often as you like:
# it never touches /var/lib/giveway, and it leaves running agents alone.
# With DESTDIR set, it only copies the files there.
set -eu
here=$(cd "$(dirname "$0")" && pwd -P)
config="${DESTDIR:-}/etc/giveway"
units="${DESTDIR:-}/etc/systemd/system"

if [ ! -f "$here/services" ]; then
    echo "install.sh: run the copy in a host's folder, which giveway deploy makes" >&2
    exit 2
fi
if [ -d "$config" ] && [ "$here" = "$(cd "$config" && pwd -P)" ]; then
    echo "install.sh: run it from a copy outside $config" >&2
    exit 2
fi

mkdir -p "$config" "$units"
before=$(cat "$config/services" 2>/dev/null || true)
draft=$(mktemp -d "$config/.new.XXXXXX")
trap 'rm -rf "$draft"' EXIT
cp -R "$here/." "$draft"
# Copies by way of a stick or an archive lose their modes.
find "$draft" -type d -exec chmod 755 {} +
find "$draft" -type f -exec chmod 644 {} +
find "$draft" -name key.pem -exec chmod 600 {} +
if [ -z "${DESTDIR:-}" ]; then
    id giveway >/dev/null 2>&1 || useradd --system --user-group --no-create-home --shell /usr/sbin/nologin giveway
    find "$draft" -name key.pem -exec chown giveway {} +
fi
# Each file is replaced whole, since running services read some of them.
(cd "$draft" && find . -type f) | while IFS= read -r file; do
    (umask 022 && mkdir -p "$config/$(dirname "$file")")
    mv -f "$draft/$file" "$config/$file"
done
install -m 644 "$here"/systemd/*.service "$units"
[ -z "${DESTDIR:-}" ] || exit 0

systemctl daemon-reload
for service in $before; do
    grep -qxF "$service" "$here/services" || systemctl disable --now "$service"
done
while IFS= read -r service; do
    systemctl enable "$service"
    case "$service" in
    giveway-agent@*) systemctl start "$service" ;;
    *) systemctl reload-or-restart "$service" ;;
    esac
done <"$here/services"
echo "Installed. Check this host with: giveway doctor"
