"""Running one of Dagster's programs with its idle calls to the code server made less often.

Dagster makes two kinds of them every second, each on a new connection, and has no setting for that.
"""

import runpy
import sys

from dagster._grpc import client, server_watcher

# The code server gives up on its child after 30 seconds without a call.
_SECONDS = 5

if __name__ == "__main__":
    client.CLIENT_HEARTBEAT_INTERVAL = server_watcher.WATCH_INTERVAL = _SECONDS
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
