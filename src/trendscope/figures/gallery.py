"""Which figures an analysis gets, and saving them with their captions."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import matplotlib.style

from trendscope.core.filenames import safe_name
from trendscope.core.storage import save_json, whole_file
from trendscope.kit import batch
from trendscope.kit import pair_figures as pairs
from trendscope.kit.style import RC, Drawing
from trendscope.kit.views import Results, View
from trendscope.methods.breaks import figures as breaks
from trendscope.methods.classical import figures as toolkit
from trendscope.methods.multiscale import figures as trend
from trendscope.methods.stability import figures as stability

#: Each method's figures of one series, given how many pairs or stations it may show in detail.
FIGURES: dict[str, Callable[[View, int], Iterator[Drawing]]] = {
    "compare_counts": pairs.draw_counts,
    "compare_trends": pairs.draw_trends,
    "deseasonalise": toolkit.draw_season,
    "homogenise_network": breaks.draw_network,
    "long_run_variance": toolkit.draw_noise,
    "moving_average": toolkit.draw_moving_average,
    "polynomial_trend": toolkit.draw_polynomial,
    "rank_test": toolkit.draw_rank,
    "snht": breaks.draw_snht,
    "stability_test": stability.draw,
    "trend_test": trend.draw,
    "turning_point_test": toolkit.draw_turning_points,
}
_OVERVIEWS = {"snht": breaks.draw_scores}


def drawings(results: Results, most: int) -> Iterator[Drawing]:
    """An overview where there are many series, then at most `most` of them in detail."""
    name, many = results.method.name, len(results) > 1
    if many:
        own = list(_OVERVIEWS[name](results)) if name in _OVERVIEWS else []
        yield from own or batch.draw(results)
    for view in results.detailed(most if many else 1):
        for drawing in FIGURES[name](view, 0 if many else most):
            prefix = f"{view.name}. " if view.name else ""
            yield Drawing(f"{drawing.name} {view.name}", drawing.figure, prefix + drawing.caption)


def save_drawings(folder: str | Path, figures: Iterable[Drawing]) -> None:
    """Write each as PNG and PDF, without dates, so that a rerun gives the same bytes."""
    captions = []
    with matplotlib.style.context(["default", RC]):  # the figures are drawn as they are iterated
        for number, (name, figure, caption) in enumerate(figures, 1):
            stem = f"{number:02d}-{safe_name(name)}"
            for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
                with whole_file(Path(folder, f"{stem}.{suffix}")) as partial:
                    figure.savefig(partial, dpi=160 if suffix == "png" else 300, metadata=metadata)
                figure.set_layout_engine("none")  # once is enough
            captions.append({"file": f"{stem}.png", "caption": caption})
    save_json(Path(folder, "captions.json"), captions)
