"""Starts the launcher. Its argument is the descriptor of its socket to the runner."""

import socket
import sys

from analysis.machine import kept_for_good

with kept_for_good():
    from analysis.pipeline.execution import launcher

    launcher.warm_up()
launcher.serve(socket.socket(fileno=int(sys.argv[1])))
