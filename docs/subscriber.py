#!/usr/bin/python3
"""Prints each state and event once, and says what is missing. usage: subscriber.py [HOST [PORT]]"""

import json
import sys
from typing import Any

import paho.mqtt.subscribe

newest: dict[str, tuple[int, str]] = {}  # topic to (seq, ts); an MES keeps this in its database


def take(client: Any, userdata: Any, message: Any) -> None:
    if not message.payload:  # the device has been removed
        return
    body = json.loads(message.payload)
    seq, ts = newest.get(message.topic, (body["seq"] - 1, ""))
    if body["seq"] <= seq and body["ts"] <= ts:
        return  # a repeat
    if body["seq"] <= seq:
        print("RESTART", message.topic, "the bridge lost its store", flush=True)
    elif body["seq"] > seq + 1:
        print("GAP", message.topic, body["seq"] - seq - 1, "missing", flush=True)
    # A delayed alarm has an older ts than the event before it.
    newest[message.topic] = (body["seq"], max(body["ts"], ts))
    print(message.topic, message.payload.decode(), flush=True)


paho.mqtt.subscribe.callback(
    take,
    ["fieldpost/+/+/state", "fieldpost/+/+/event", "fieldpost/+/+/shift"],
    qos=1,
    hostname=sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1",
    port=int(sys.argv[2]) if len(sys.argv) > 2 else 1883,
    client_id="mes-example",
    clean_session=False,
)  # so that the broker keeps messages while we are away
