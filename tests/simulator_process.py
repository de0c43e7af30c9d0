"""`thermorig simulate` as a real process, and a way to question its supply."""

import json
import socket
import subprocess

from support import THERMORIG, edit


class SimulatorProcess:
    def __init__(self, folder, *options):
        self.process = subprocess.Popen(
            [*THERMORIG, "simulate", str(folder), *map(str, options)], stdout=subprocess.PIPE
        )
        self.announcement = json.loads(self.process.stdout.readline())
        self.supply_port = int(self.announcement["supply"].split("::")[2])
        self.rig = folder / "rig.toml"

    def edit_rig(self, **changes):
        self.rig.write_text(edit(self.rig.read_text(), **changes))

    def ask(self, query):
        with socket.create_connection(("127.0.0.1", self.supply_port), 10) as connection:
            connection.sendall(query.encode() + b"\n")
            return connection.makefile().readline().strip()

    def is_on(self):
        return {"0": False, "1": True}[self.ask("OUTP?")]

    def close(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
