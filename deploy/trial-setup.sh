#!/bin/sh
# Prepares the trial stack of compose.yaml, once: the example hospital on an MQTT link, and a token for Prometheus.
# Usage: trial-setup.sh PLANT_DIR SECRETS_DIR BROKER_HOST BROKER_PORT
set -eu
plant="$1/plant.toml"
token="$2/cogen_token"

if [ ! -e "$plant" ]; then
    cogen init hospital "$1"
    printf '\n[link]\nkind = "mqtt"\nhost = "%s"\nport = %s\n' "$3" "$4" >>"$plant"
fi
if [ ! -s "$token" ]; then
    cogen token "$plant" prometheus >"$token"
    chmod 640 "$token"
fi
