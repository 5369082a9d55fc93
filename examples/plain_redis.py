"""ADS-C and CPDLC with redis-py alone: python examples/plain_redis.py [REDIS_URL]"""

import json
import sys

import redis

client = redis.Redis.from_url(sys.argv[1] if len(sys.argv) > 1 else "redis://127.0.0.1:6379", socket_timeout=None)
channels = client.pubsub()
channels.subscribe("datalink-adsc", "datalink-cpdlc")
for message in channels.listen():
    if message["type"] == "subscribe":
        print("listening to", message["channel"].decode(), flush=True)
    elif message["type"] == "message":
        print(message["channel"].decode(), json.loads(message["data"]).get("aircraft"), flush=True)
