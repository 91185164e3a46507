#!/bin/sh
# Usage: make-passwords.sh FOLDER
#
# Writes FOLDER/<user> for Grafana and for each user in the ACL beside this script, unless it
# exists. Then writes their hashes to FOLDER/mosquitto. It is safe to run again.
set -eu
folder=${1:?usage: make-passwords.sh FOLDER}
users=$(awk '$1 == "user" { print $2 }' "$(dirname "$0")/acl" | tr -d '\r' | sort -u)
umask 077

for user in grafana $users; do
    case $user in
    mosquitto | *[!A-Za-z0-9_-]*)
        echo "acl: the user '$user' needs another name, of letters, digits, - and _" >&2
        exit 1
        ;;
    esac
    if [ ! -s "$folder/$user" ]; then
        od -An -v -N16 -tx1 /dev/urandom | tr -d ' ' >"$folder/$user"
        echo "made a password for $user"
    fi
done

# Through a file, so that no password shows in the list of processes.
for user in $users; do
    printf '%s:%s\n' "$user" "$(head -n 1 "$folder/$user")"
done >"$folder/mosquitto.new"
mosquitto_passwd -U "$folder/mosquitto.new"
mv "$folder/mosquitto.new" "$folder/mosquitto"

# Each container can read its own file and no other. The numbers are the users in compose.yaml.
if [ "$(id -u)" -eq 0 ]; then
    chown 1883:1883 "$folder/mosquitto"
    chown 10001 "$folder/thermocast"
    chown 472 "$folder/grafana"
fi
