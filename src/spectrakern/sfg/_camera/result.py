"""A normalised spectrum, with a record of the frames that it came from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._base.figure import finish, new_figure, plain
from ..._base.trace import Trace
from ..._base.typing import FloatArray, PathLike
from .frames import Frames

# More curves or lines of text than this could not be told apart.
_MAX_SHOWN = 10
# The space above and below the curves, as a fraction of their range.
_HEADROOM = 0.15


@dataclass(frozen=True, eq=False)
class NormalizedSpectrum(Trace):
    """What `normalize` returns: a `Trace` against the infrared wavenumber in cm⁻¹, with `sigma`.

    `meta` holds the settings that were used, and ``"warnings"``. ``meta["frames"]`` and
    ``meta["spikes"]`` map the name of each argument, such as ``"background"``, to a list with one
    entry for each of its traces: the number of frames, and a boolean array of shape
    (frames, pixels) that marks the removed points.
    """

    _frames: dict[str, list[Frames]] = field(kw_only=True, repr=False)

    def summary(self) -> str:
        """Return what was done to each file, and the range of the result."""
        meta, count = self.meta, self.y.size // self.x.size
        lines = [
            f"{count} spectr{'um' if count == 1 else 'a'} of {self.x.size} points from "
            f"{self.x.min():.1f} to {self.x.max():.1f} cm-1, for a visible beam of "
            f"{meta['visible']:.6g} nm"
        ]
        for frames in self._frames.values():
            lines += [f"  {_described(f, meta['remove_spikes'])}" for f in frames[:_MAX_SHOWN]]
            if len(frames) > _MAX_SHOWN:
                lines.append(f"  and {len(frames) - _MAX_SHOWN} more")
        if "reference" in self._frames:
            times = "are not known, and are taken as equal"
            if meta["exposure"]:
                times = (
                    f"are {_seconds(meta['exposure'])} and {_seconds(meta['reference_exposure'])}"
                )
            lines.append(f"  The exposures of the sample and the reference {times}.")
        else:
            lines.append(f"  There is no reference, so the result is in {meta['y_unit']}.")
        return "\n".join(lines)

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the raw frames with the removed spikes, the reference, and the result with ±σ.

        The figure is saved to `path` if that is given, and returned.
        """
        roles, visible = self._frames, self.meta["visible"]
        panels = [role for role in ("sample", "reference") if role in roles]
        figure = new_figure(path, (9, 2.8 * (len(panels) + 1)))
        *upper, bottom = figure.subplots(len(panels) + 1, sharex=True)
        for axes, role in zip(upper, panels, strict=True):
            darks = roles.get("background" if role == "sample" else "reference_background", [])
            _draw_frames(axes, role, roles[role][:_MAX_SHOWN], darks[:_MAX_SHOWN], visible)
            axes.axvspan(self.x.min(), self.x.max(), color="0.95", zorder=0, label="range kept")
            axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        self._draw_result(bottom)
        return finish(figure, path)

    def _draw_result(self, axes: Any) -> None:
        y, sigma = np.atleast_2d(self.y, np.asarray(self.sigma))
        shown = _spread(len(y))
        for index in shown:
            (line,) = axes.plot(self.x, y[index], linewidth=0.7, label=plain(self.names[index]))
            edges = y[index] - sigma[index], y[index] + sigma[index]
            axes.fill_between(self.x, *edges, color=line.get_color(), alpha=0.3, linewidth=0)
        if len(y) > 1:
            axes.legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))
        _fit_limits(axes, [y[shown]])
        axes.set(
            xlabel="Infrared wavenumber (cm$^{-1}$)",
            ylabel=self.meta["y_unit"].capitalize() + " ± σ",
        )


def _described(frames: Frames, despiked: bool) -> str:
    count = len(frames.raw)
    text = f"{frames.label[0].upper()}{frames.label[1:]}: {count} frame{'s' * (count != 1)}"
    if not despiked:
        return text
    starts = np.diff(frames.spikes, axis=1, prepend=False) & frames.spikes
    spikes = int(np.count_nonzero(starts))
    return f"{text}, {spikes} spike{'s' * (spikes != 1)} removed"


def _seconds(exposure: float | list[float]) -> str:
    return ", ".join(f"{seconds:g}" for seconds in np.ravel(exposure)) + " s"


def _spread(count: int, most: int = _MAX_SHOWN) -> np.ndarray:
    """Return at most `most` indices, evenly spread over `count`."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def _draw_frames(
    axes: Any, role: str, signals: list[Frames], darks: list[Frames], visible: float
) -> None:
    """Draw the frames at a scale that suits the good points, so that tall spikes run off it."""
    good, marks = [], []
    for name, group, color in ("background", darks, "0.55"), (role, signals, "C0"):
        for index, frames in enumerate(group):
            x = 1e7 / frames.wavelengths - 1e7 / visible
            shown = _spread(len(frames.raw), max(_MAX_SHOWN // len(group), 2))
            raw, spikes = np.asarray(frames.raw[shown], float), frames.spikes[shown]
            lines = axes.plot(x, raw.T, color=color, linewidth=0.5, alpha=0.8)
            lines[0].set_label(name if index == 0 else None)
            good.append(raw[~spikes])
            marks.append((np.broadcast_to(x, raw.shape)[spikes], raw[spikes]))
    top = _fit_limits(axes, good)
    x, y = map(np.concatenate, zip(*marks, strict=True))
    if x.size:
        axes.plot(x, np.minimum(y, top), "x", color="C3", ms=5, clip_on=False, label="removed")
    axes.set(ylabel="Counts")


def _fit_limits(axes: Any, arrays: list[FloatArray]) -> float:
    """Set the vertical range to that of `arrays`, and return its top."""
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    if values.size and (margin := _HEADROOM * np.ptp(values)):
        axes.set_ylim(values.min() - margin, values.max() + margin)
    return float(axes.get_ylim()[1])
