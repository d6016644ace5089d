"""Complex values, curves and power: the speed of clusters, and how well each test is calibrated."""

import numpy as np

from benchmarks import Bench, Quantity, Race, Rival, case, close_to


def _noise(rng: np.random.Generator, shape: tuple[int, ...], ratio: float = 1.0) -> np.ndarray:
    """Complex noise whose long axis is `ratio` times its short one."""
    return (ratio * rng.normal(size=shape) + 1j * rng.normal(size=shape)) * np.exp(0.6j)


def _share(name: str, hits: list[bool], expected: float = 5) -> Quantity:
    """A share of rejections or misses, against `expected` % and three standard errors."""
    limit = expected + 3 * (expected * (100 - expected) / len(hits)) ** 0.5
    return Quantity(name, 100 * float(np.mean(hits)), "%", round(max(limit, expected + 1), 1))


@case()
def clusters(bench: Bench) -> Race:
    """Clusters of T²circ over 64 real channels and 100 subjects, with 10,000 permutations."""
    import mne
    import polars as pl
    from scipy import special

    from ssvep_fast.stats import find_clusters
    from ssvep_fast.stats._adjacency import channel_adjacency

    table = pl.read_csv(bench.shared("data/contrast100/coefficients.csv"))
    # MNE cannot skip a dead channel, so none is exactly 0 here.
    table = table.filter(pl.col("contrast").is_in([0, 4])).with_columns(pl.col("real") + 1e-12)
    count = bench.size(10_000, 100)

    def ours() -> np.ndarray:
        options = {"over": "channel", "factor": "contrast", "n_permutations": count}
        result = find_clusters(table, value=("real", "imag"), **options)
        return result.select("mass", "p").sort("mass").to_numpy()

    def theirs() -> np.ndarray:
        rows = table.sort("subject", "contrast", "channel")
        names = rows["channel"].unique(maintain_order=True).to_list()
        z = (rows["real"].to_numpy() + 1j * rows["imag"].to_numpy()).reshape(100, 2, 64)
        differences = z[:, 0] - z[:, 1]
        squares = (np.abs(differences) ** 2).sum(axis=0)

        def statistic(flipped: np.ndarray) -> np.ndarray:
            explained = np.abs(flipped.sum(axis=0)) ** 2 / 100
            return 99 * explained / (squares - explained)

        f, members, p, _ = mne.stats.permutation_cluster_1samp_test(
            differences,
            special.fdtri(2, 198, 0.95),
            count,
            stat_fun=statistic,
            adjacency=channel_adjacency(names, None),
            seed=0,
            buffer_size=None,
            verbose="error",
        )
        return np.array(sorted(zip((f[points].sum() for points in members), p, strict=True)))

    return Race(ours, [Rival("MNE", theirs, at_least=bench.size(10, None), check=close_to(1e-6))])


@case(kernel=True)
def cluster_masses(bench: Bench) -> Race:
    """The heaviest cluster in each of 10,000 simulated maps of 8 × 8 points."""
    from ssvep_kernels import clusters as kernel
    from ssvep_kernels.reference import clusters as twin

    maps = np.random.default_rng(0).normal(size=(bench.size(10_000, 2000), 64))
    points = np.arange(64).reshape(8, 8)
    across = np.column_stack([points[:, :-1].ravel(), points[:, 1:].ravel()])
    edges = np.vstack([across, np.column_stack([points[:-1].ravel(), points[1:].ravel()])])
    reference = Rival("reference", lambda: twin.largest_masses(maps, 1.5, edges))
    return Race(lambda: kernel.largest_masses(maps, 1.5, edges), [reference])


@case(timed=False)
def false_positives(bench: Bench) -> Race:
    """Rejections at 5 % by the preferred test, in 4,000 simulated studies of 20 subjects each."""
    import polars as pl

    from ssvep_fast.stats._complex_anova import fit_complex
    from ssvep_fast.stats._complex_levels import ROUND_P
    from ssvep_fast.stats._levels import as_levels
    from ssvep_fast.stats._plane import condition_index, hotelling, t2circ

    rng, runs = np.random.default_rng(0), bench.size(4000, 3)
    subject, level = np.indices((20, 3)).reshape(2, -1)
    design = {"group": as_levels(pl.Series(subject < 8)), "level": as_levels(pl.Series(level))}
    terms = [("group",), ("level",), ("group", "level")]

    def is_elongated(*samples: np.ndarray) -> bool:
        return any(condition_index(z)["condition_p"] < ROUND_P for z in samples)

    def fit(z: np.ndarray) -> dict:
        sample = pl.DataFrame({"unit": subject, "real": z.real.ravel(), "imag": z.imag.ravel()})
        return fit_complex(sample, design, terms, "subject", 0.05)

    def complex_tests(ratio: float) -> dict[str, float]:
        z = _noise(rng, (20, 3), ratio) + _noise(rng, (20, 1), ratio)
        a, b = z[:, 0], z[:, 1]
        p = {
            "against 0": (hotelling if is_elongated(a) else t2circ)(a)["p"],
            "paired": (hotelling if is_elongated(a, b) else t2circ)(a - b)["p"],
            "two groups": (hotelling if is_elongated(a[:8], a[8:]) else t2circ)(a[:8], a[8:])["p"],
        }
        falls_back = is_elongated(*z[:8].T, *z[8:].T)
        return p | {":".join(term): tests[falls_back]["p"] for term, tests in fit(z).items()}

    def phase_tests() -> dict[str, float]:
        angles = 2.9 + rng.vonmises(0, 4, (20, 3)) + rng.vonmises(0, 4, (20, 1))
        return {":".join(term): tests[1]["p"] for term, tests in fit(np.exp(1j * angles)).items()}

    def figures() -> list[Quantity]:
        kinds = {"round": lambda: complex_tests(1), "elongated": lambda: complex_tests(3)}
        shares = []
        for kind, simulate in (kinds | {"phases": phase_tests}).items():
            p = [simulate() for _ in range(runs)]
            shares += [_share(f"{kind}: {name}", [run[name] < 0.05 for run in p]) for name in p[0]]
        return shares

    return Race(figures=figures)


@case(timed=False)
def false_pairs(bench: Bench) -> Race:
    """Rejections at 5 % by the preferred paired test, of 40,000: few subjects, a long scatter."""
    from scipy import special

    from ssvep_fast.stats._complex_levels import ROUND_P
    from ssvep_fast.stats._plane import as_points, condition_index, pooled_covariance, t2circ

    rng = np.random.default_rng(0)

    def rejects(n: int, ratio: float) -> bool:
        a, b = _noise(rng, (2, n), ratio) + _noise(rng, (n,), ratio)
        if min(condition_index(z)["condition_p"] for z in (a, b)) >= ROUND_P:
            return t2circ(a - b)["p"] < 0.05
        # Hotelling's test in NumPy, as pingouin would take minutes for so many.
        mean = as_points(a - b).mean(axis=0)
        t2 = n * mean @ np.linalg.solve(pooled_covariance(a - b), mean)
        return special.fdtrc(2, n - 2, t2 * (n - 2) / (2 * n - 2)) < 0.05

    def figures() -> list[Quantity]:
        runs, designs = range(bench.size(40_000, 3)), [(6, 2), (6, 3), (10, 2), (10, 3)]
        shares = {design: 100 * np.mean([rejects(*design) for _ in runs]) for design in designs}
        return [
            Quantity(f"{n} subjects, ratio {r}", share, "%") for (n, r), share in shares.items()
        ]

    return Race(figures=figures)


@case(timed=False)
def false_clusters(bench: Bench) -> Race:
    """Runs with a cluster at 5 %, of 4,000: simulated elongated noise, 12 subjects, 30 points."""
    from ssvep_fast.stats._permutation import permute

    rng = np.random.default_rng(0)

    def rejects(sizes: list[int]) -> bool:
        z = np.lib.stride_tricks.sliding_window_view(_noise(rng, (12, 1, 34), 3), 5, 2).mean(-1)
        samples = np.split(np.concatenate([z.real, z.imag], axis=1), sizes)
        return any(cluster.p < 0.05 for cluster in permute(samples, None, 0.05, 500, 0)[0])

    def figures() -> list[Quantity]:
        designs = {"paired": [], "two groups": [5]}
        runs = range(bench.size(4000, 3))
        return [_share(name, [rejects(sizes) for _ in runs]) for name, sizes in designs.items()]

    return Race(figures=figures)


@case(timed=False)
def intervals(bench: Bench) -> Race:
    """How often 95 % intervals miss what was planted, in 1,000 simulated studies of 12 subjects."""
    from ssvep_fast.stats._complex_levels import describe_levels
    from ssvep_fast.stats._naka_rushton import fit_group, fit_subject, response
    from ssvep_fast.stats._plane import Bootstrap
    from ssvep_fast.stats._threshold import group_threshold, subject_threshold

    rng, levels = np.random.default_rng(0), np.array([0, 1, 2, 4, 8, 16, 32, 64, 96.0])
    curve, ramp = response(levels, 3, 12, 2, 0.3), np.log(levels[1:-1] / 3).clip(0)
    planted = {"amplitude": 2, "phase": 0, "r_max": 3, "c50": 12, "threshold": 3}

    def simulate() -> dict[str, dict]:
        amplitudes = curve * rng.normal(1, 0.2, (12, 1)) + rng.normal(0, 0.1, (12, 9))
        trials = ramp + 0.2 * _noise(rng, (12, 7))
        turned = trials * np.exp(1j * rng.uniform(0, 6, (12, 1)))
        means = dict(enumerate(2 + _noise(rng, (12,))))
        return {
            "group": describe_levels([means], Bootstrap(0.05, 0))[0]
            | fit_group(levels, amplitudes, 0.05)
            | group_threshold(levels[1:-1], turned, 0.05),
            "subject": fit_subject(levels, curve + rng.normal(0, 0.1, 9), 0.05)
            | subject_threshold(levels[1:-1], trials, 0.05),
        }

    def figures() -> list[Quantity]:
        studies, shares = [simulate() for _ in range(bench.size(1000, 3))], []
        for who, name in ((who, name) for who in ("group", "subject") for name in planted):
            rows = [study[who] for study in studies if f"{name}_low" in study[who]]
            misses = [not r[f"{name}_low"] <= planted[name] <= r[f"{name}_high"] for r in rows]
            shares += [_share(f"{who}: {name}", misses)] if rows else []
        return shares

    return Race(figures=figures)
