"""A whole alarm client that needs only pyzmq: python alarm.py [ENDPOINT]"""

import json
import sys
import time

import zmq

SILENCE_SECONDS = 2

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5566")
socket.subscribe("state")

heard, shown = time.monotonic(), None
while True:
    if socket.poll(100):
        _topic, body = socket.recv_multipart()
        message, heard = json.loads(body), time.monotonic()
        state = "off duty" if message["off_duty"] else message["state"]
    elif time.monotonic() - heard > SILENCE_SECONDS:
        state = "fault"  # silence never means awake
    else:
        continue
    if state != shown:
        shown = state
        alarming = state not in ("awake", "calibrating", "off duty")
        print(f"ALARM: {state}\a" if alarming else state, flush=True)
