#!/bin/bash
# Succeeds if /healthz does. It runs on the worker's cores, where starting Python would take a frame's time.
set -eu
address=${WR3L_METRICS:-9555}
exec 3<>"/dev/tcp/127.0.0.1/${address##*:}"
printf 'GET /healthz HTTP/1.0\r\n\r\n' >&3
read -r _ status _ <&3
[ "$status" = 200 ]
