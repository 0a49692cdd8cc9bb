"""Timing, the peers' process, and the flows that the benchmarks share."""

import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import cohsets as cs

HERE = Path(__file__).parent
DAY = 86400.0
REGION = (-4, 6, -34, -28)
_INSTALLED = Path(sys.executable).with_name("cohsets")
COHSETS = [_INSTALLED] if _INSTALLED.exists() else [sys.executable, "-m", "cohsets"]
TRACK_REGION = (140.0, 180.0, 15.0, 40.0)
Figures = dict[str, Any]


def cylinder() -> cs.Flow:
    """The mixing cylinder flow with the clock t, written as a user would write it."""

    def velocity(t: float, x: Any, y: Any) -> tuple[Any, Any]:
        amplitude = 1 + 0.125 * np.sin(np.sqrt(5) * t)
        g = np.sin(x - t / 4) * np.sin(y) + y / 2 - np.pi / 4
        u = 0.5 - amplitude * np.sin(x - t / 4) * np.cos(y) + np.sin(t / 2) / 4 / (g**2 + 1) ** 2
        return u, amplitude * np.cos(x - t / 4) * np.sin(y)

    return cs.Flow(velocity, [(0, 2 * np.pi), (0, np.pi)], periodic=(True, False))


def eddy_field(path: Path, lon: np.ndarray, lat: np.ndarray, days: np.ndarray, size: float) -> Path:
    """Write a field of eddies about `size` degrees across, which drift and change."""
    rng = np.random.default_rng(0)
    kx, ky = np.meshgrid(*(np.fft.fftfreq(len(a), a[1] - a[0]) for a in (lon, lat)))
    band = np.exp(-(((2 * size * np.hypot(kx, ky) - 1) / 0.3) ** 2))
    waves = band * np.exp(2j * np.pi * rng.random(kx.shape))
    rates = 2 * np.pi * kx * 0.02 * size + rng.normal(0, 0.02, kx.shape)
    scale = 0.12 * size / np.fft.ifft2(waves * ky * 1j).real.std()
    calm_poles = np.clip((80 - np.abs(lat)) / 20, 0, 1)[:, None]
    u, v = np.empty((2, len(days), *kx.shape), np.float32)
    for k, day in enumerate(days):
        stream = 1j * scale * waves * np.exp(1j * rates * day)
        u[k] = -np.fft.ifft2(stream * ky).real * np.cos(np.radians(lat))[:, None] * calm_poles
        v[k] = np.fft.ifft2(stream * kx).real * calm_poles
    dims, speed = ("time", "latitude", "longitude"), {"units": "m/s"}
    xr.Dataset(
        {"ugos": (dims, u, speed), "vgos": (dims, v, speed)},
        {
            "time": ("time", days, {"units": "days since 2006-11-29"}),
            "latitude": ("latitude", lat, {"units": "degrees_north"}),
            "longitude": ("longitude", lon, {"units": "degrees_east"}),
        },
    ).to_netcdf(path)
    return path


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def alternating(repeats: int, *sides: Callable[[], float]) -> list[float]:
    """The median of what each side reports, the sides taking turns."""
    rounds = [[side() for side in sides] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


@dataclass(frozen=True)
class Finished:
    seconds: float
    megabytes: float
    output: str
    processor_seconds: float = float("nan")

    def said(self, heading: str) -> str:
        """The rest of the command's line that starts with this word and a colon."""
        return re.search(rf"{heading}: (.*)", self.output)[1]

    def estimated_seconds(self) -> float:
        count, unit = re.search(r"about (\S+) (second|minute|hour)", self.said("Estimate")).groups()
        return float(count) * {"second": 1, "minute": 60, "hour": 3600}[unit]

    def stages(self) -> str:
        """The seconds of each, from a run with COHSETS_DEBUG set."""
        stages = re.findall(r"Stage (\w+): (\S+) s", self.output)
        return ", ".join(f"{name} {float(took):.1f}" for name, took in stages)


def process(command: Sequence[Any], **environment: str) -> Finished:
    """Run a command to its end, and measure it."""
    measured = [sys.executable, "-S", HERE / "measure.py", *command]
    done = subprocess.run(
        [str(word) for word in measured],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | environment,
    )
    if done.returncode:
        raise RuntimeError(done.stdout)
    output, elapsed, processor, kilobytes = done.stdout.rsplit(maxsplit=3)
    return Finished(float(elapsed), int(kilobytes) / 1024, output, float(processor))


class MissingData(Exception):
    """A benchmark needs real data that are not here."""


@dataclass
class Bench:
    folder: Path
    repeats: int
    global_folder: Path | None = None
    track_region: Sequence[float] = TRACK_REGION

    @property
    def peer_python(self) -> str:
        return os.environ["COHSETS_PEER_PYTHON"]

    def data(self, name: str) -> Path:
        if not (path := Path(os.environ["COHSETS_TEST_DATA"]) / name).exists():
            raise MissingData(f"{name} is not in COHSETS_TEST_DATA")
        return path

    @cached_property
    def agulhas(self) -> Path:
        try:
            return self.data("agulhas_2006.nc")
        except MissingData as missing:
            print(f"  ({missing}: using generated eddies instead)")
        axes = np.linspace(-12, 29, 165), np.linspace(-45, -19, 105), 7.0 * np.arange(14)
        return eddy_field(self.folder / "eddies.nc", *axes, size=2)

    @cached_property
    def _peer(self) -> subprocess.Popen[str]:
        command = [self.peer_python, HERE / "peers" / "server.py"]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def peer(self, work: str, data: np.ndarray, **settings: Any) -> tuple[float, np.ndarray]:
        """The seconds that a function of peers/server.py takes, and its result."""
        path = self.folder / "exchange.npy"
        np.save(path, data)
        print(json.dumps([work, str(path), settings]), file=self._peer.stdin, flush=True)
        return float(self._peer.stdout.readline()), np.load(path)
