"""One day of the paper's model on real PJM errors: each stage beside plain scipy and scikit-learn, then the whole."""

import json
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.covariance import graphical_lasso as sklearn_lasso
from threadpoolctl import threadpool_limits

from benchmarks.measure import best_seconds, command, real_data
from cp_assets.evaluation.backtest import Backtest
from cp_assets.home import Home
from cp_assets.model.arrays import Floats
from cp_assets.model.stats.lasso import correlation, graphical_lasso
from cp_assets.model.stats.marginals import TAIL, Marginals

Stages = dict[str, Callable[[], object]]
BACKTESTS = {
    "paper": ("pjm_5cp", 2014, "paper"),
    "paper, conditional": ("pseg_1cp", 2019, "paper"),
    "adaptive": ("pjm_5cp", 2014, "adaptive"),
    "adaptive, conditional": ("pseg_1cp", 2019, "adaptive"),
}


def plain_tails(errors: Floats) -> list[tuple[float, ...]]:
    tails = []
    for column in (*errors.T, *-errors.T):
        edge = np.quantile(column, 1 - TAIL)
        tails.append(stats.genpareto.fit(column[column > edge] - edge, floc=0))
    return tails


def plain_stages(errors: Floats, count: int) -> Stages:
    tails, sample = (
        plain_tails(errors),
        np.corrcoef(stats.norm.ppf(stats.rankdata(errors, axis=0) / (len(errors) + 1)).T),
    )

    def draw() -> None:
        for hour, levels in enumerate(stats.norm.cdf(stats.multivariate_normal(cov=sample).rvs(count)).T):
            np.quantile(errors[:, hour], levels)
            stats.genpareto.isf((1 - levels[levels > 1 - TAIL]) / TAIL, *tails[hour])
            stats.genpareto.isf(levels[levels < TAIL] / TAIL, *tails[24 + hour])

    return {
        "tails": partial(plain_tails, errors),
        "scores": lambda: np.corrcoef(stats.norm.ppf(stats.rankdata(errors, axis=0) / (len(errors) + 1)).T),
        "lasso": partial(sklearn_lasso, sample, 0.05, enet_tol=1e-8),
        "scenarios": draw,
    }


def our_stages(errors: Floats, count: int) -> Stages:
    marginals, rng = Marginals.fit(errors), np.random.default_rng(0)
    scores = marginals.to_scores(errors)
    sample, yesterday = correlation(scores), graphical_lasso(correlation(scores[:-1]), 0.05)
    return {
        "tails": partial(Marginals.fit, errors),
        "scores": lambda: correlation(marginals.to_scores(errors)),
        "lasso": partial(graphical_lasso, sample, 0.05, yesterday),
        "scenarios": lambda: marginals.from_scores((np.linalg.cholesky(sample) @ rng.standard_normal((24, count))).T),
    }


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        command(home, "import", real_data() / "reference")
        history = Backtest.prepare(Home(home), "pjm_5cp", range(2018, 2019), "da").history
        record = history.zones[0].record(0, 0)
        errors = record.deviation[record.is_settled & history.calendar.is_eligible]
        longer = np.vstack([errors + np.random.default_rng(n).normal(0, 50, errors.shape) for n in range(10)])
        with threadpool_limits(1):
            plain = {name: best_seconds(stage) for name, stage in plain_stages(errors, 1000).items()}
            ours = [our_stages(*case) for case in ((errors, 1000), (longer, 1000), (errors, 10_000))]
            print(f"{len(errors)} days of history. Milliseconds:")
            print("stage        plain    ours  ratio  10x history  10x scenarios")
            for name, slow in plain.items():
                usual, longest, most = (1000 * best_seconds(stages[name], 20) for stages in ours)
                print(f"{name:10}{1000 * slow:8.1f}{usual:8.2f}{1000 * slow / usual:7.0f}{longest:13.2f}{most:15.2f}")

        times: dict[str, float] = {}
        for name, (program, start, model) in 2 * list(BACKTESTS.items()):
            years = ("--start-year", start, "--end-year", 2023)
            seconds, _, output = command(home, "backtest", program, *years, "--model", model, "--json")
            times[name] = min(times.get(name, np.inf), seconds / json.loads(output)["days"])
        print("\nThe whole backtest process, divided by its days:")
        for name, seconds in times.items():
            print(
                f"{name:22}{1000 * seconds:6.1f} ms, {seconds / times['paper']:.1f}x the paper model's; "
                f"{plain['tails'] / seconds:.0f}x faster than scipy's 48 tails"
            )


if __name__ == "__main__":
    main()
