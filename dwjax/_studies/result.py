"""What a study returns: its tables, and the way back to each replicate."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._errors import InputError
from dwjax._formatting import counted
from dwjax._inputs.checks import whole
from dwjax._intervals.kinds import needing
from dwjax._public import public
from dwjax._results.stored import Stored
from dwjax._runtime.compiling import in_float64
from dwjax._status import Status
from dwjax._studies.cells import listed
from dwjax._studies.design import Block, Design, make_design
from dwjax._studies.folder import Folder
from dwjax._studies.latex import USUAL, USUAL_IF_WIDE, latex_table, wide_table
from dwjax._studies.manifest import UNSAID, Manifest
from dwjax._studies.outcomes import Outcomes, Reduced
from dwjax._studies.running import each_outcome, each_reduced, each_stored, reduced_on_host
from dwjax._studies.summary import COLUMNS, cell_labels, percentile_table, summarise

_FEW_FAILED = 0.02  # As a share of a cell's replicates.


@public
@dataclass(frozen=True, eq=False, repr=False)
class Study(Stored):
    """The results of `dw.study`. Each frame begins with the columns that name a *cell*: the true values and n.

    `parameter` names the quantity, and a column that ends in `_mcse` is a Monte Carlo standard error. `used` and
    `failed` count the replicates that a row includes and leaves out.

    Attributes:
        point: For each method: the `true` value, and the estimates' `mean`, `median`, `bias`, `relative_bias_percent`,
            `sd`, mean squared error `mse` and its root `rmse`. `joint_rmse` sums the squared errors of all quantities
            first, so it depends on their units. As in the papers, an estimate is used whenever its formula gives a
            number, even one outside the parameter space.
        coverage: For each kind of interval: the share that hold the true value, and the shares wholly `below` and
            `above` it. They are among the samples with an estimate, or for "weibayes" and your own kinds among those
            with limits. `average_length` leaves out the `unbounded` intervals, which have an infinite end.
            `bootstrap_failed_percent` is the share of bootstrap samples that had no estimate.
        correlations: The correlation of each pair of estimates.
        status: How many fits ended with each `Status`.
        power: For each test: the share of samples in which it `rejected`.

    Example:
        >>> study = dw.study("weibull", {"scale": 10, "beta": 2}, n=5, replicates=200)
        >>> study.coverage[["kind", "parameter", "coverage"]]
           kind parameter  coverage
        0  wald     scale     0.835
        1  wald      beta     0.965
    """

    point: pd.DataFrame
    coverage: pd.DataFrame
    correlations: pd.DataFrame
    status: pd.DataFrame
    power: pd.DataFrame
    _boxes: pd.DataFrame | None  # Rough percentiles for each row of `point`. Pickles before format 6 have none.
    _manifest: Manifest
    _replay: str | dict[str, Any]  # The study's folder, or the arguments that draw its estimates again.

    def __setstate__(self, state: dict[str, Any]) -> None:
        replay = state["_replay"]  # In pickles of format 1 it is a call, which `_legacy` answers in today's terms.
        super().__setstate__(state | {"_replay": replay() if callable(replay) else replay})
        if "power" not in state:  # Before format 6.
            point, labels = self.point.copy(), list(self.point.columns[: self.point.columns.get_loc("method")])
            point.insert(point.columns.get_loc("rmse") + 1, "mse", point["rmse"] ** 2)
            point.insert(point.columns.get_loc("rmse_mcse") + 1, "mse_mcse", 2 * point["rmse"] * point["rmse_mcse"])
            vars(self).update(point=point, power=pd.DataFrame(columns=labels + COLUMNS["power"]), _boxes=None)

    def _design(self) -> Design:
        """For a study that has no folder."""
        assert isinstance(self._replay, dict)
        recipe, manifest = self._replay, UNSAID | self._manifest
        if "side" not in recipe:  # Pickles before format 3 kept only what the estimates need.
            narrow = manifest["prior"] == "narrow" and needing("posteriors", manifest["intervals"])
            settings = {
                "intervals": manifest["intervals"],
                "side": manifest["side"],
                "priors": "narrow" if narrow else None,
            }
            recipe = {"study_format": 2} | recipe | settings
        return make_design(**recipe)

    @in_float64
    def _outcomes(self, with_limits: bool) -> list[tuple[Block, Outcomes]]:
        """Every block in order, with its limits or else its standard errors."""
        if isinstance(self._replay, str):
            return list(each_stored(Folder(self._replay)))
        design = self._design() if with_limits else replace(self._design().without_kinds(), with_errors=True)
        blocks = sorted(each_outcome(design, self._manifest), key=itemgetter(0))
        self._refuse_changed(reduced_on_host(self._manifest, blocks), with_limits)
        return blocks

    def _refuse_changed(self, blocks: Iterable[tuple[Block, Reduced]], with_limits: bool) -> None:
        """Replicates that are drawn again must be those that the tables sum up, to within Monte Carlo error."""
        manifest = self._manifest if with_limits or not self._manifest["methods"] else self._manifest | {"tests": {}}
        manifest = manifest if with_limits else manifest | {"intervals": []}
        table, figures = ("coverage", ["coverage", "average_length"]) if with_limits else ("point", ["median"])
        then, now = getattr(self, table), summarise(manifest, blocks)[table]
        slack = np.nan_to_num(now[[f"{name}_mcse" for name in figures]].to_numpy(float)) / 2
        slack[:, 0] += with_limits * 2 / manifest["replicates"]
        if not np.isclose(now[figures].to_numpy(float), then[figures].to_numpy(float), 1e-4, slack, True).all():
            reason = "your own code has changed since, or an earlier release had another method or lost your priors"
            what = "intervals" if with_limits else "estimates"
            raise InputError(f"the {what} could not be drawn again as they were: {reason}; run the study again")

    @in_float64
    def percentiles(self, percents: Sequence[float] = (5, 25, 50, 75, 95)) -> pd.DataFrame:
        """Percentiles of the estimates.

        Args:
            percents: Numbers from 0 to 100.

        Returns:
            A frame with a row for each cell, method and parameter, and a column such as `p50` for each percent.

        Example:
            >>> study = dw.study("weibull", {"scale": 10, "beta": 2}, n=5, replicates=200)
            >>> study.percentiles([25, 75])[["parameter", "p25", "p75"]].round(1)
              parameter  p25   p75
            0     scale  8.6  11.5
            1      beta  2.0   3.4
        """
        if not all(0 <= percent <= 100 for percent in percents):
            raise InputError(f"percents must lie between 0 and 100, not {percents!r}")
        manifest = self._manifest
        shares = tuple(percent / 100 for percent in percents)
        if isinstance(self._replay, str):
            blocks = reduced_on_host(manifest, each_stored(Folder(self._replay)), shares)
        else:
            design = self._design().without_kinds()
            self._refuse_changed(each_reduced(design, manifest), with_limits=False)
            blocks = each_reduced(design, manifest, shares=shares)
        return percentile_table(manifest, blocks, percents)

    def best_methods(self) -> pd.DataFrame:
        """The method with the least joint RMSE, which is the root of the mean summed squared error of all quantities.

        Returns:
            A frame with a row for each cell: the `method`, its `joint_rmse`, and its `lead` over the next best, in
            Monte Carlo standard errors.

        Example:
            >>> methods = ["mle", "least_squares"]
            >>> study = dw.study("weibull", {"scale": 10, "beta": 2}, n=5, replicates=200, methods=methods, of="beta")
            >>> study.best_methods()["method"].tolist()
            ['least_squares']
        """
        cell, rows = list(cell_labels(self._manifest["cells"][0])), []
        for labels, table in self.point.drop_duplicates([*cell, "method"]).groupby(cell, sort=False):
            best, *others = table.sort_values("joint_rmse").itertuples()
            second, lead = next(iter(others), None), np.nan
            if second is not None:
                lead = (second.joint_rmse - best.joint_rmse) / np.hypot(second.joint_rmse_mcse, best.joint_rmse_mcse)
            rows.append([*labels, best.method, best.joint_rmse, lead])
        return pd.DataFrame(rows, columns=[*cell, "method", "joint_rmse", "lead"])

    def estimates(self) -> pd.DataFrame:
        """Every replicate's estimates. They are read from the study's folder, or drawn again if it has none.

        Returns:
            A frame with a row for each cell, `replicate`, `method` and `parameter`. It has the `estimate`, its
            `status`, and the standard error `se` from the observed information, which only `mle` gives.

        Example:
            >>> study = dw.study("weibull", {"scale": 10, "beta": 2}, n=5, replicates=200)
            >>> study.estimates()[["replicate", "parameter", "estimate", "se"]].head(2).round(1)
               replicate parameter  estimate   se
            0          0     scale      10.7  1.4
            1          0      beta       3.6  1.2
        """
        names = np.array([status.name for status in Status], object)
        parts = []
        for block, outcomes in self._outcomes(with_limits=False):
            status = np.broadcast_to(names[outcomes.status][..., None], outcomes.estimates.shape)
            errors = np.full_like(outcomes.estimates, np.nan) if outcomes.errors is None else outcomes.errors
            parts.append(self._by_replicate(block, "method", estimate=outcomes.estimates, status=status, se=errors))
        return pd.concat(parts, ignore_index=True)

    def limits(self) -> pd.DataFrame:
        """Every replicate's intervals. They are read from the study's folder, or drawn again if it has none.

        Returns:
            A frame with a row for each cell, `replicate`, `kind` and `parameter`. `lower` and `upper` are NaN where
            there is no interval.

        Example:
            >>> study = dw.study("weibull", {"scale": 10, "beta": 2}, n=5, replicates=200)
            >>> study.limits()[["replicate", "parameter", "lower", "upper"]].head(2).round(1)
               replicate parameter  lower  upper
            0          0     scale    7.9   13.5
            1          0      beta    1.3    5.9
        """
        blocks = self._outcomes(with_limits=True)
        ends = ((block, outcomes.limits[..., 0], outcomes.limits[..., 1]) for block, outcomes in blocks)
        parts = [self._by_replicate(block, "kind", lower=lower, upper=upper) for block, lower, upper in ends]
        return pd.concat(parts, ignore_index=True)

    def _by_replicate(self, block: Block, by: str, **arrays: Array) -> pd.DataFrame:
        """From arrays by replicate, method or kind, and quantity."""
        manifest, shape = self._manifest, next(iter(arrays.values())).shape
        replicate, which, quantity = (index.ravel() for index in np.indices(shape))
        names = np.array(manifest["methods" if by == "method" else "intervals"], object)
        columns = {"replicate": block.first + replicate, by: names[which]}
        columns["parameter"] = np.array(manifest["quantities"], object)[quantity]
        columns |= {name: values.ravel() for name, values in arrays.items()}
        return pd.DataFrame(cell_labels(manifest["cells"][block.cell], arrays) | columns)

    def to_latex(
        self,
        table: str = "point",
        *,
        columns: Sequence[str] | None = None,
        digits: int = 3,
        layout: str = "long",
    ) -> str:
        """One of the frames as a LaTeX table.

        Args:
            table: "point", "coverage", "power", "correlations" or "status".
            columns: The figures to show, such as ["bias", "bias_mcse", "rmse"].
            digits: The number of decimal places. In the wide layout it is the number of significant digits in a row's
                largest figure, and a row ends sooner if its Monte Carlo error would drown the last of those.
            layout: "long" gives the frame's own rows. "wide" puts the methods, kinds or tests across the columns.

        Returns:
            A `tabular` environment, which needs the booktabs package.

        Example:
            >>> study = dw.study("weibull", {"scale": 10, "beta": 2}, n=5, replicates=200)
            >>> latex = study.to_latex(columns=["bias", "rmse"], digits=1)
            >>> "toprule" in latex and "bottomrule" in latex
            True
        """
        if table not in USUAL:
            raise InputError(f"table must be one of {', '.join(USUAL)}, not {table!r}")
        frame = getattr(self, table)
        if layout not in ("long", "wide") or (layout == "wide" and table not in USUAL_IF_WIDE):
            raise InputError(f"layout must be 'long' or, for {', '.join(USUAL_IF_WIDE)}, 'wide'; not {layout!r}")
        figures = (USUAL_IF_WIDE if layout == "wide" else USUAL)[table] if columns is None else listed(columns)
        if frame.empty:
            raise InputError(f"this study's table {table!r} has no rows")
        labels = list(cell_labels(self._manifest["cells"][0]))
        labels += [name for name in COLUMNS[table] if name.endswith(("method", "parameter", "kind", "test"))]
        if unknown := [name for name in figures if name not in frame or name in labels]:
            raise InputError(f"{unknown[0]!r} is not a figure; choose from {', '.join(frame.columns[len(labels) :])}")
        write = wide_table if layout == "wide" else latex_table
        return write(frame, labels, figures, whole("digits", digits, 0, 15))

    def __repr__(self) -> str:
        design = self._manifest
        start = "" if design["start"] is None else f" (support from {design['start']})"
        cells = counted(len(design["cells"]), "cell")
        failed = int(self.status[[Status.NO_ESTIMATE.name, Status.NOT_CONVERGED.name]].to_numpy().sum())
        tests = [f"tests: {', '.join(design['tests'])}"] if design.get("tests") else []
        return (
            f"Study of {design['family']}{start}: {cells} of {design['replicates']:,} replicates, "
            f"seed {design['seed']}\n"
            f"methods: {', '.join(design['methods']) or 'none'}; {failed:,} fits failed\n"
            f"intervals: {', '.join(design['intervals']) or 'none'}"
            + "".join(f"\n{line}" for line in [*tests, *self._left_out()])
        )

    def _left_out(self) -> list[str]:
        """A sentence for each method, kind or test that fails often. Those that fail are seldom like the rest."""
        lines, labels = [], list(cell_labels(self._manifest["cells"][0]))
        for table, by in ((self.point, "method"), (self.coverage, "kind"), (self.power, "test")):
            for name, rows in table[table["failed"] > _FEW_FAILED * self._manifest["replicates"]].groupby(by):
                worst = rows.loc[rows["failed"].idxmax()]
                cell = ", ".join(f"{label} = {worst[label]}" for label in labels)
                share = f"{worst['failed'] / self._manifest['replicates']:.0%}"
                lines.append(
                    f"the figures for {name} leave out {share} of the replicates at {cell}, so they may mislead"
                )
        return lines
