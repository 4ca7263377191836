"""Plays a scenario in ns-3, and sets each link's delivery beside the one that fastppp predicts.

The scenario needs positions, and under [network] an `access` file, which is played as classical ALOHA, or a `schedule`.
`make validate` builds the ns-3 program and runs this on the files here; docs/validation.md explains the results.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastppp

MOST_MEAN_ERROR = 0.03  # where ns-3 is set to fastppp's assumptions, more than this is a failure
DOPPLER_TIMES_SLOT = 0.01  # a fade lasts some tens of slots

Setting = fastppp.Access | fastppp.Schedule


@dataclass
class Case:
    name: str
    flags: dict
    setting: Setting
    nakagami_m: float | None = None  # in place of the scenario's
    must_agree: bool = False
    has_verdict: bool = False


@dataclass
class Outcome:
    case: Case
    network: fastppp.Deployment
    log: Path
    predicted: np.ndarray
    measured: np.ndarray
    steps: np.ndarray
    ns3_seconds: float
    fastppp_seconds: float

    @property
    def errors(self) -> np.ndarray:
        return self.predicted - self.measured

    @property
    def standard_errors(self) -> np.ndarray:
        """Of ns-3's figures, if the steps are independent."""
        return np.sqrt(self.measured * (1 - self.measured) / self.steps)


@dataclass
class Verdicts:
    source: str
    growth: np.ndarray
    stable: list[bool | None]  # None where the log is too short to tell


def cases(setting: Setting, slot_seconds: float) -> list[Case]:
    first = {"wantedFirst": True}
    slow = first | {"dopplerHz": DOPPLER_TIMES_SLOT / slot_seconds}
    found = [
        Case("as modelled", first, setting, must_agree=True, has_verdict=True),
        Case("steady fading", first, setting, nakagami_m=fastppp.Radio.preset("802.15.4")["nakagami_m"]),
        Case("nearest sender first", {}, setting),
        Case("start jitter", {"jitterUs": 10}, setting),
        Case("slow fading", slow, setting, nakagami_m=1, has_verdict=True),
    ]
    if isinstance(setting, fastppp.Access):
        # A tuned setting avoids the worst collisions, so this is the harder test of the interference.
        found.append(Case("all send at once", first, fastppp.Access(1), must_agree=True))
    return found


def ns3_input(network: fastppp.Deployment, setting: Setting) -> tuple[str, dict]:
    """The lines that play.cc reads, and its flags for the radio and the frame."""
    radio = network.radio
    links = len(network)
    # Ends at one position are one node, with one radio.
    positions, node_of_end = np.unique(np.vstack([network.controllers, network.actuators]), axis=0, return_inverse=True)
    positions = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))
    senders, receivers = node_of_end.reshape(2, links)
    powers = np.full(links, radio.power_dbm + setting.power_db)
    flags = {
        "exponent": radio.path_loss_exponent,
        "gainDb": radio.path_gain_db,
        "noiseDbm": max(radio.noise_dbm, -200),  # ns-3 needs some
        "nakagamiM": radio.nakagami_m if math.isfinite(radio.nakagami_m) else 0,
        "channels": radio.channels,
    }
    if isinstance(setting, fastppp.Schedule):
        cells = [(*cell, 1) for cell in setting.cells]
        flags |= {"frame": setting.slots, "hopping": setting.hopping}
    else:
        channels = np.full(links, -1 if setting.channel is None else setting.channel)
        q = np.full(links, setting.q)
        cells = [(link, 0, channels[link], q[link]) for link in range(links)]
    rows = [("node", *position) for position in positions]
    rows += [("link", *link) for link in zip(senders, receivers, powers, strict=True)]
    rows += [("cell", *cell) for cell in cells]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows), flags


def run_ns3(program: Path, lines: str, flags: dict, log: Path) -> float:
    """Writes the packet log, and returns the CPU time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with log.open("w") as output:
        command = [program, *(f"--{name}={str(value).lower()}" for name, value in flags.items())]
        subprocess.run(command, input=lines, text=True, stdout=output, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measured_delivery(log: Path, periods: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The share of each link's steps in which at least one packet arrived."""
    slot, link = np.array([row.split(",") for row in log.read_text().split()[1:]], int).reshape(-1, 2).T
    arrived = np.unique(np.column_stack([link, slot // periods[link]]), axis=0)
    is_whole_step = arrived[:, 1] < steps[arrived[:, 0]]
    return np.bincount(arrived[is_whole_step, 0], minlength=len(steps)) / steps


def predicted_delivery(network: fastppp.Deployment, setting: Setting) -> np.ndarray:
    one_step = fastppp.Loop("rested", block_length=1, horizon=1)
    protocol = None if isinstance(setting, fastppp.Schedule) else "classical"
    return fastppp.controllability(network, one_step, setting, protocol=protocol)


def play(case: Case, site: fastppp.Deployment, options: argparse.Namespace) -> Outcome:
    radio = replace(site.radio, threshold_db=options.threshold_db, nakagami_m=case.nakagami_m or site.radio.nakagami_m)
    network = fastppp.Deployment(site.controllers, site.actuators, radio)
    predicted_delivery(site, case.setting)  # so that imports are not timed
    start = time.process_time()
    predicted = predicted_delivery(network, case.setting)
    seconds = time.process_time() - start

    lines, flags = ns3_input(network, case.setting)
    flags |= case.flags | {"slots": options.slots, "slotSeconds": options.slot_seconds}
    log = options.out / f"{options.scenario.stem}_{case.name.replace(' ', '_')}.csv"
    ns3_seconds = run_ns3(options.program, lines, flags, log)
    periods = np.full(len(network), case.setting.period)
    steps = options.slots // periods
    return Outcome(case, network, log, predicted, measured_delivery(log, periods, steps), steps, ns3_seconds, seconds)


def print_links(labels: list, outcome: Outcome) -> None:
    print("\n| link | fastppp | ns-3, with its standard error | difference |\n|---|---|---|---|")
    columns = labels, outcome.predicted, outcome.measured, outcome.standard_errors, outcome.errors
    for (sender, receiver), predicted, measured, spread, error in zip(*columns, strict=True):
        print(f"| {sender} → {receiver} | {predicted:.3f} | {measured:.3f} ± {spread:.3f} | {error:+.3f} |")


def print_cases(outcomes: list[Outcome]) -> None:
    print("\n| case | mean error | largest, fastppp less ns-3 | standard error | CPU of ns-3 | CPU of fastppp |")
    print("|---" * 6 + "|")
    for each in outcomes:
        misses = np.abs(each.errors)
        is_independent = "dopplerHz" not in each.case.flags
        spread = f"{each.standard_errors.mean():.3f}" if is_independent else "more"
        errors = f"{misses.mean():.3f} | {each.errors[misses.argmax()]:+.3f} | {spread}"
        print(f"| {each.case.name} | {errors} | {each.ns3_seconds:.1f} s | {1e3 * each.fastppp_seconds:.1f} ms |")


def judge(path: Path, scenario: fastppp.Scenario, outcomes: list[Outcome]) -> list[Verdicts]:
    """What the model says of the plant, and what `fastppp trace` makes of ns-3's packet logs."""
    network = outcomes[0].network
    access = outcomes[0].case.setting
    growth = fastppp.mean_square_growth(network, scenario.loop, scenario.plant, access, protocol="classical")
    found = [Verdicts("the model", growth, (growth < 1).tolist())]
    for each in outcomes:
        command = [sys.executable, "-m", "fastppp", "trace", each.log, "--scenario", path, "--json"]
        report = json.loads(subprocess.check_output(command))
        # A link that delivered too little to be measured is missing from the report.
        verdicts = Verdicts(f"ns-3's log, {each.case.name}", np.full(len(network), np.nan), [None] * len(network))
        for sender in report.get("senders", [report]):
            link = int(sender.get("where", {}).get("link", 0))
            verdicts.growth[link] = sender["log"].get("growth")
            verdicts.stable[link] = sender["log"]["stable"]
        found.append(verdicts)
    return found


def print_verdicts(verdicts: list[Verdicts]) -> None:
    print("\n| verdict from | stable | unstable | cannot tell | worst growth |\n|---|---|---|---|---|")
    for each in verdicts:
        counts = " | ".join(str(each.stable.count(answer)) for answer in (True, False, None))
        print(f"| {each.source} | {counts} | {np.nanmax(each.growth):.2g} |")


def draw(outcomes: list[Outcome], verdicts: list[Verdicts], picture: Path) -> None:
    panels = 3 if verdicts else 2
    figure = Figure(figsize=(4.2 * panels, 4.2), layout="constrained")
    axes = figure.subplots(1, panels)
    hollow = {"linestyle": "", "fillstyle": "none"}
    for index, each in enumerate(outcomes):
        ax = axes[0] if "wantedFirst" in each.case.flags else axes[1]
        ax.plot(each.predicted, each.measured, f"C{index}{'os^vxD'[index]}", label=each.case.name, **hollow)
    for ax, title in zip(axes, ["Each receiver hears its own packet first", "It may hear another first"], strict=False):
        ax.axline((0.5, 0.5), slope=1, color="0.6", linewidth=1, zorder=0)
        ax.set(title=title, xlabel="a link's delivery in fastppp", ylabel="in ns-3", xlim=(0, 1.02), ylim=(0, 1.02))
        ax.legend(loc="upper left")
    if verdicts:
        ax = axes[2]
        for each, style in zip(verdicts, ["k_", "C0o", "C4x"], strict=True):
            ax.semilogy(each.growth, style, label=each.source, markersize=8, **hollow)
        ax.axhline(1, color="0.6", linewidth=1, zorder=0)
        ax.set(title="The plant's growth: unstable above 1", xlabel="link", ylabel="growth in a block")
        ax.margins(y=0.45)
        ax.legend(loc="lower center", fontsize="small")
    figure.savefig(picture, dpi=100)


def compare(options: argparse.Namespace) -> None:
    scenario = fastppp.read_scenario(options.scenario)
    site = scenario.network
    if not isinstance(site, fastppp.Deployment) or site.radio.channels > 16:
        sys.exit("the scenario needs positions with a power law, and at most the 16 channels of 802.15.4")
    setting = scenario.access
    if setting is None:
        sys.exit('the scenario needs access = "access.csv" or schedule = "schedule.csv" under [network]')
    if options.slots < np.max(setting.period):
        sys.exit("--slots must be at least one period of every link")
    options.out.mkdir(parents=True, exist_ok=True)

    print(f"\n{options.scenario}: {len(site)} links, {options.slots:,} slots for each case.")
    print(f"fastppp is given the threshold of ns-3's error curve, {options.threshold_db:.2f} dB. Nothing is fitted.")
    outcomes = [play(case, site, options) for case in cases(setting, options.slot_seconds)]
    print_links(site.labels, outcomes[0])
    print_cases(outcomes)

    verdicts = []
    # `trace` judges one kind of loop, and takes each slot of a log for one step of its plant.
    steps_are_slots = isinstance(setting, fastppp.Access) and np.all(setting.period == 1)
    if isinstance(scenario.plant, fastppp.Plant) and steps_are_slots:
        verdicts = judge(options.scenario, scenario, [each for each in outcomes if each.case.has_verdict])
        print_verdicts(verdicts)
    picture = options.out / f"{options.scenario.stem}.png"
    draw(outcomes, verdicts, picture)
    print(f"\nThe packet logs and {picture.name} are in {options.out}.")
    if any(each.case.must_agree and np.abs(each.errors).mean() > MOST_MEAN_ERROR for each in outcomes):
        sys.exit(f"fastppp and ns-3 differ by more than {MOST_MEAN_ERROR} on average, where they should agree")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--out", type=Path, default="build/ns3", help="for logs and a picture (default: %(default)s)")
    parser.add_argument("--program", type=Path, default="build/ns3/play", help="default: %(default)s")
    parser.add_argument("--slots", type=int, default=4000, help="for each case (default: %(default)s)")
    parser.add_argument("--slot-seconds", type=float, default=0.05, help="default: %(default)s")
    options = parser.parse_args()
    options.program = options.program.absolute()
    if not options.program.exists():
        parser.error(f"there is no {options.program}: `make validate` builds it")
    options.threshold_db = float(subprocess.check_output([options.program, "--threshold"]))
    try:
        compare(options)
    except (fastppp.InputError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
