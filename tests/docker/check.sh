#!/usr/bin/env bash
# Build the image and run it, with no Docker engine or image registry. See docs/docker.md.
# Needs root, debootstrap, buildah, openssl and psql. ROOTFS names a folder that keeps the base system
# between runs.
set -euo pipefail
cd "$(dirname "$0")/../.."

export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
work=$(mktemp -d)
rootfs=${ROOTFS:-$work/rootfs}
server=
trap 'stop_server || true; rm -rf "$work"' EXIT

buildah() { command buildah --root "$work/storage" --runroot "$work/run" "$@"; }
step() { echo "== $*"; }
fail() { echo "FAILED: $*" >&2; cat "$work/log" >&2; exit 1; }
expect() { [[ $2 == "$3" ]] || fail "$1: expected '$3', got '$2'"; }
setting() { buildah inspect --type image --format "{{range .Docker.Config.$1}}{{.}} {{end}}" skewdb; }

free_port() {
    python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

make_base() {
    [[ -x $rootfs/usr/bin/python3 && ! -e $rootfs/debootstrap ]] || debootstrap --variant=minbase \
        --include=python3,python3-venv,ca-certificates bookworm "$rootfs" >/dev/null
    rm -rf "$rootfs"/var/cache/apt/archives/*.deb
    local container
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$rootfs" /
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    buildah commit --quiet --rm "$container" base
}

# pip inside the build is lent this machine's configuration and certificates.
build_image() {
    local mounts=() certificates=${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}
    [[ ! -f /etc/pip.conf ]] || mounts+=(--volume /etc/pip.conf:/etc/pip.conf:ro)
    mounts+=(--volume "$certificates:/etc/ssl/certs/ca-certificates.crt:ro")
    printf '[global]\ncert = /etc/ssl/certs/ca-certificates.crt\n' >"$work/pip.conf"
    mounts+=(--volume "$work/pip.conf:/root/.pip/pip.conf:ro")
    buildah build --quiet --format docker --pull-never --build-arg BASE=localhost/base \
        "${mounts[@]}" --tag skewdb .
}

make_mounts() {
    install -d -o 10001 -g 10001 "$work/volume"
    install -d "$work/init" "$work/tls"
    echo "CREATE TABLE notes (note VARCHAR(20)); INSERT INTO notes VALUES ('seeded')" \
        >"$work/init/01-notes.sql"
    openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -days 1 \
        -addext subjectAltName=IP:127.0.0.1 \
        -keyout "$work/tls/key.pem" -out "$work/tls/cert.pem" 2>/dev/null
    chmod -R a+rX "$work"
}

# buildah would mount the image's own volume and ours on the one path, in either order.
new_container() {
    container=$(buildah from --pull-never skewdb)
    buildah config --volume /var/lib/skewdb- "$container"
}

# chroot isolation shares the machine's network, so the server is kept to loopback.
inside() {
    buildah run --volume "$work/volume:/var/lib/skewdb" --volume "$work/tls:/tls:ro" \
        --volume "$work/init:/docker-entrypoint-initdb.d:ro" \
        --env SKEWDB_HOST=127.0.0.1 --env "SKEWDB_PORT=$port" --env SKEWDB_PASSWORD=example \
        --env SKEWDB_TLS_CERT=/tls/cert.pem --env SKEWDB_TLS_KEY=/tls/key.pem \
        --env SKEWDB_REQUIRE_TLS=1 --env "SKEWDB_PG_PORT=$pg_port" "$container" -- "$@"
}

sql() {
    inside python3 -c '
import os, sys, pymysql
cursor = pymysql.connect(host="127.0.0.1", port=int(os.environ["SKEWDB_PORT"]), user="root",
    password="example", database="test", autocommit=True, ssl_ca="/tls/cert.pem").cursor()
cursor.execute(sys.argv[1])
print(*(row[0] for row in cursor))' "$1"
}

start_server() {
    rm -f "$work/volume/pid"
    inside sh -c "echo \$\$ >/var/lib/skewdb/pid; exec $start" >"$work/log" 2>&1 &
    server=$!
    for _ in $(seq 60); do
        inside "${health[@]:1}" >/dev/null 2>&1 && return
        sleep 1
    done
    fail "the health check never passed"
}

stop_server() {
    [[ -n $server ]] || return 0
    local job=$server
    server=
    kill -TERM "$(cat "$work/volume/pid")"
    wait "$job"
}

touch "$work/log"
step "Making the base image"
make_base
step "Building"
build_image
make_mounts
start="$(setting Entrypoint)$(setting Cmd)"
read -ra health <<<"$(setting Healthcheck.Test)"
port=$(free_port) pg_port=$(free_port)
new_container

step "It is not root, and does not start without a password"
expect "the user" "$(inside id -u)" 10001
! buildah run --env SKEWDB_PORT=0 --env SKEWDB_PG_PORT=0 "$container" -- \
    sh -c "exec timeout 20 $start" 2>"$work/log" \
    || fail "it started"
grep -q "there is no password" "$work/log" || fail "it gave another reason"

step "A client writes, and SIGTERM stops the container cleanly"
start_server
sql "INSERT INTO notes VALUES ('written')" >/dev/null
stop_server || fail "the exit status was $?"
! inside "${health[@]:1}" 2>/dev/null || fail "the health check passed with no server"

step "A new container on the same volume has the data, and does not run the init folder again"
buildah rm "$container" >/dev/null
new_container
start_server
expect "the rows" "$(sql "SELECT note FROM notes ORDER BY note")" "seeded written"
expect "the rows over PostgreSQL's protocol" "$(PGPASSWORD=example psql -XAt -c "SELECT max(note) FROM notes" \
    "host=127.0.0.1 port=$pg_port user=root dbname=test sslmode=require")" written
stop_server || fail "the exit status was $?"

step "Passed. The image adds $(inside du -sm /opt/skewdb | cut -f1) MB to its base."
