"""A certificate authority for the TLS tests."""

import os
import subprocess

from rig import LIBFAKETIME


class Authority:
    def __init__(self, directory, name):
        self.directory, self.name = directory, name
        self.openssl(
            "req -x509 -days 3650", f"-subj /CN={name}", *self.new_key(name), f"-out {name}.pem", shift="-30d"
        )

    def openssl(self, *words, shift="+0"):
        subprocess.run(
            ["openssl", *" ".join(words).split()],
            cwd=self.directory,
            check=True,
            capture_output=True,
            env={**os.environ, "LD_PRELOAD": LIBFAKETIME, "FAKETIME": shift},
        )

    @staticmethod
    def new_key(name):
        return "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes", f"-keyout {name}.key"

    def issue(self, name, host="IP:127.0.0.1", shift="-1d"):
        self.openssl(
            "req -x509 -days 5",
            f"-subj /CN={name} -CA {self.name}.pem -CAkey {self.name}.key",
            f"-addext subjectAltName={host} -addext basicConstraints=CA:FALSE",
            *self.new_key(name),
            f"-out {name}.pem",
            shift=shift,
        )
