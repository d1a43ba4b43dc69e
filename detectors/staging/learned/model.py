"""A trained model and its file: numpy arrays and a JSON header in a zip. Never a pickle."""

import io
import json
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from detectors.errors import BedsideError
from detectors.staging.learned.network import Network

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Model:
    """Read-only, so that all beds share one."""

    live: Network
    final: Network
    credit: str
    fingerprints: frozenset[str]
    version: str = ""

    def trained_on(self, fingerprint: str) -> bool:
        """Whether the night with this fingerprint was among the training nights."""
        return fingerprint in self.fingerprints

    def to_bytes(self) -> bytes:
        header = {"format": FORMAT, "credit": self.credit, "nights": sorted(self.fingerprints)}
        arrays = {f"live.{name}": value for name, value in self.live._asdict().items()}
        arrays |= {f"final.{name}": value for name, value in self.final._asdict().items()}
        file = io.BytesIO()
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Model":
        try:
            file = np.load(io.BytesIO(data), allow_pickle=False)
            header = json.loads(str(file["header"]))
            live, final = (
                Network(*(file[f"{part}.{name}"] for name in Network._fields))
                for part in ("live", "final")
            )
        except Exception as error:
            raise BedsideError("not a model file; `bedside train` makes one") from error
        version = f"{FORMAT}-{blake2b(data, digest_size=4).hexdigest()}"
        return cls(live, final, header["credit"], frozenset(header["nights"]), version)
