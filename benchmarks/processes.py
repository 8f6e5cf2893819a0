"""Print the false alarms and power of `stability_test` and `monitor`, as Markdown tables.

    python benchmarks/processes.py FOLDER [TABLE ...]

FOLDER holds cmip6_control.csv and the Tennessee Eastman files d00.dat and dNN_te.dat, at any depth.
"""

from pathlib import Path

import numpy as np
from accuracy import Rows, control_windows, percent, print_tables, simulated
from scipy.signal import lfilter

import trendscope as ts

FAULT_START = 160  # the index of the first faulty sample in each Tennessee Eastman test file


def plant_files(folder: Path) -> dict[int, np.ndarray]:
    """Return the test files by the number of their fault. Number 0 has none."""
    return {int(path.name[1:3]): np.loadtxt(path) for path in sorted(folder.rglob("d??_te.dat"))}


def plant(length: int, runs: int, variables: int, kind: str) -> np.ndarray:
    """Return simulated in-control processes, over (run, time, variable)."""
    tails = "t3" if kind == "heavy tails" else ""
    columns = [simulated(length, runs * variables, ar, tails) for ar in (0, 0.5, 0.8)]
    x = np.reshape(columns, (3, length, runs, variables)).transpose(2, 1, 3, 0)
    x = x[:, :, np.arange(variables), (1 + np.arange(variables)) % 3]
    if kind == "collinear and constant":
        x[:, :, 1::2] = x[:, :, : variables - 1 : 2] + 0.01 * x[:, :, 1::2]
        x[:, :, -1] = 1
    if kind == "held for 5 samples":
        x = x[:, np.arange(length) // 5]
    return x


def stability_level(folder: Path) -> Rows:
    yield ["simulated AR(1) variables", "variables", "times", "runs", "false alarms"]
    for kind, variables, length, runs in [
        ("plain", 1, 200, 400),
        ("plain", 3, 200, 400),
        ("plain", 20, 200, 200),
        ("plain", 100, 200, 200),
        ("plain", 100, 60, 200),
        ("collinear and constant", 10, 200, 200),
        ("collinear and constant", 50, 200, 200),
        ("heavy tails", 20, 200, 200),
        ("held for 5 samples", 1, 500, 400),
    ]:
        alarms = [
            ts.stability_test(x, draws=300, seed=seed)["reject"]
            for seed, x in enumerate(plant(length, runs, variables, kind))
        ]
        yield [kind, variables, length, runs, percent(alarms)]
    records = [*np.loadtxt(next(folder.rglob("d00.dat"))), *plant_files(folder)[0].T]
    alarms = [ts.stability_test(y)["reject"] for y in records]
    yield ["Tennessee Eastman in control, singly", 1, "500, 960", len(records), percent(alarms)]


def stability_faults(folder: Path) -> Rows:
    yield ["fault", "largest shift (sd)", "p-value", "named, of those over 6 sd", "its first date"]
    for number, x in plant_files(folder).items():
        before, after = x[:FAULT_START], x[FAULT_START:]
        shifts = np.abs(after.mean(axis=0) - before.mean(axis=0)) / before.std(axis=0)
        if number and shifts.max() <= 6:
            continue
        result = ts.stability_test(x)
        shifted = result["shifted"].values
        dates = result["shift_time"].values[shifted[:, shifts.argmax()]]
        named = f"{shifted.any(axis=0)[shifts > 6].sum()} of {np.sum(shifts > 6)}"
        p_value = f"{float(result['p_value']):.3f}"
        yield [number, f"{shifts.max():.1f}", p_value, named, min(dates, default="")]


def watch(noise: np.ndarray, baseline: int, model: str = "auto") -> np.ndarray:
    """Monitor each column by itself. Return the index of its first alarm, or infinity."""
    horizon, first_alarms = len(noise) - baseline, []
    for seed, y in enumerate(np.moveaxis(noise, 1, 0)):
        alarm = ts.monitor(y, baseline, horizon=horizon, draws=500, seed=seed, noise=model)["alarm"]
        first_alarms.append(alarm.values.argmax() if alarm.any() else np.inf)
    return np.array(first_alarms)


def monitor_level(folder: Path) -> Rows:
    yield ["noise", "baseline", "horizon", "runs", "false alarms", "3 sd within 15", "1 sd at all"]
    cases = [("Control runs", control_windows(folder, 150, 25), 100)]
    for ar, tails, gaps in [
        *((ar, "", 0) for ar in (0, 0.5, 0.9)),
        (0.5, "", 0.15),
        *((ar, ", t(3) tails", 0) for ar in (0, 0.5)),
    ]:
        name = f"AR(1) {ar}{tails}{f', {gaps:.0%} gaps' if gaps else ''}"
        cases.append((name, simulated(150, 1000, ar, tails, gaps), 100))
    cases += [("AR(1) 0.5", simulated(n + h, 1000, 0.5), n) for n, h in [(30, 30), (100, 500)]]
    cases.append(("AR(1) 0 to 0.8, 10 variables", plant(300, 200, 10, "").swapaxes(0, 1), 200))
    cases += [(f"AR(1) {ar}, `noise: ar`", simulated(150, 500, ar), 100) for ar in (0, 0.5, 0.9)]
    for name, noise, baseline in cases:
        model = "ar" if name.endswith("`noise: ar`") else "auto"
        step = np.zeros(noise.shape)
        step.reshape(*noise.shape[:2], -1)[baseline + 10 :, :, 0] = 1
        false, large, small = (watch(noise + size * step, baseline, model) for size in (0, 3, 1))
        caught = [
            percent((baseline + 10 <= first) & (first < baseline + 10 + within))
            for first, within in ((large, 15), (small, len(noise)))
        ]
        horizon = len(noise) - baseline
        yield [name, baseline, horizon, noise.shape[1], percent(np.isfinite(false)), *caught]


def monitor_faults(folder: Path) -> Rows:
    """Yield each chart's delay. The peers' limits are the lowest with no alarm on d00_te.dat."""
    baseline, files = np.loadtxt(next(folder.rglob("d00.dat"))).T, plant_files(folder)
    precision = np.linalg.inv(np.corrcoef(baseline.T))

    def classical(x: np.ndarray) -> np.ndarray:
        z = (x - baseline.mean(axis=0)) / baseline.std(axis=0)
        ewma = lfilter([0.2], [1, -0.8], z, axis=0)
        return np.array([np.sum(z @ precision * z, axis=1), np.abs(ewma).max(axis=1)])

    def delay(alarm: np.ndarray) -> object:
        if not alarm.any():
            return "no alarm"
        return alarm.argmax() + 1 - FAULT_START if alarm.argmax() >= FAULT_START else "too early"

    limits = classical(files[0]).max(axis=1, keepdims=True)
    yield ["fault", "`monitor`", "Hotelling's T²", "EWMA of each variable"]
    for number, x in files.items():
        alarm = ts.monitor(np.vstack([baseline, x]), len(baseline), horizon=len(x))["alarm"]
        yield [number, *map(delay, [alarm.values[len(baseline) :], *(classical(x) > limits)])]


def monitor_delays(folder: Path) -> Rows:
    """Yield median delays, with each chart's limit set for 5% false alarms on the true noise."""
    yield [
        "AR(1)",
        "variables",
        "step (sd)",
        "`monitor`",
        "with `noise: ar`",
        "Hotelling's T²",
        "EWMA",
    ]
    baseline, start = 200, 220

    def charts(x: np.ndarray) -> np.ndarray:
        z = (x - x[:baseline].mean(axis=0)) / x[:baseline].std(axis=0)
        precision, z = np.linalg.inv(z[:baseline].T @ z[:baseline] / baseline), z[baseline:]
        ewma = np.abs(lfilter([0.2], [1, -0.8], z, axis=0)).max(axis=1)
        results = (ts.monitor(x, baseline, noise=noise, draws=19) for noise in ("auto", "ar"))
        scores = [result["score"].values[baseline:] for result in results]
        return np.array([*scores, np.sum(z @ precision * z, axis=1), ewma])

    for ar, variables in [(0, 1), (0.5, 1), (0.9, 1), (0.5, 5)]:
        runs = simulated(400, 400 * variables, ar).reshape(400, 400, variables).swapaxes(0, 1)
        step = np.outer(np.arange(400) >= start, np.arange(variables) == 0)
        scores = np.array([[charts(x + size * step) for size in (0, 1, 2, 4)] for x in runs])
        limits = np.quantile(scores[:, 0].max(axis=-1), 0.95, axis=0)
        alarms = scores[:, 1:, :, start - baseline :] > limits[:, None]
        delays = np.sort(np.where(alarms.any(axis=-1), alarms.argmax(axis=-1) + 1, np.inf), axis=0)
        for size, medians in zip((1, 2, 4), delays[len(runs) // 2], strict=True):
            yield [ar, variables, size, *(f"{m:.0f}".replace("inf", "over 180") for m in medians)]


if __name__ == "__main__":
    print_tables(
        __doc__, stability_level, stability_faults, monitor_level, monitor_faults, monitor_delays
    )
