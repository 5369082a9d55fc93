#!/bin/sh
# The last five ADS-C events, and then each new one: examples/redis_cli.sh [REDIS_URL]
url=${1:-redis://127.0.0.1:6379}
redis-cli -u "$url" --raw XREVRANGE skybus:topic:datalink-adsc + - COUNT 5
exec redis-cli -u "$url" --raw SUBSCRIBE datalink-adsc
