"""A comparison in words, as table rows, and as an HTML page."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from drowsymon.files.html import BLUE, ORANGE, key, page, paragraph, section, table
from drowsymon.research.analysis.plots import Plots
from drowsymon.research.study_tools.compare import HZ, TESTED, Comparison, significant_share
from drowsymon.research.study_tools.statistics import ALPHA

COLUMNS = ("Channel", "Band", "First", "Second", "F", "p", "p corr.", "eta²", "d", "Normal")
_PLOTTED = 6


def band_rows(comparison: Comparison) -> list[tuple[str, ...]]:
    return [
        (
            row["channel"], row["band"], f"{row['first']:.1%}", f"{row['second']:.1%}", f"{row['f']:.1f}",
            f"{row['p']:.2g}", f"{row['p_corrected']:.2g}" + ("*" if row["p_corrected"] < ALPHA else ""),
            f"{row['eta_squared']:.2f}", f"{row['cohen_d']:+.2f}",
            "yes" if row["normality_p"] > ALPHA else "no",
        )
        for row in comparison.bands
    ]  # fmt: skip


def overview(comparison: Comparison) -> list[str]:
    peaks = [hz for hz in comparison.alpha_hz.values() if hz]
    without = [person for person, hz in comparison.alpha_hz.items() if not hz]
    lines = [f"First: {comparison.names[0]}. Second: {comparison.names[1]}. Design: {comparison.design}."]
    if len(set(peaks)) == 1:
        lines.append(f"Individual alpha frequency: {peaks[0]:.2f} Hz.")
    elif peaks:
        lines.append(
            f"Individual alpha frequency: median {np.median(peaks):.2f} Hz, "
            f"from {min(peaks):.2f} to {max(peaks):.2f}."
        )
    if without:
        lines.append(f"No alpha peak, so bands are set from 10 Hz: {', '.join(without)}.")
    found = sum(row["p_corrected"] < ALPHA for row in comparison.bands)
    lines.append(
        f"ANOVA of relative power: {found} of {len(comparison.bands)} tests significant after correction (*)."
    )
    lines.append(
        f"Spectral F test: {significant_share(comparison):.1%} of tests below p = 0.05, uncorrected."
    )
    return lines


def _draw_spectra(comparison: Comparison, channel: str, axes: Axes) -> None:
    for density, colour in zip(comparison.spectra[channel], (BLUE, ORANGE), strict=True):
        axes.plot(HZ[TESTED], 10 * np.log10(density[TESTED]), color=colour)
    rows = [row for row in comparison.frequencies if row["channel"] == channel]
    marked = [
        row["p_corrected"] < ALPHA if "p" in row else max(row["share_higher"], row["share_lower"]) > 0.5
        for row in rows
    ]
    axes.bar(HZ[TESTED], marked, HZ[1], color="#e9eef3", transform=axes.get_xaxis_transform(), zorder=0)
    axes.set(
        xlim=(1, 40),
        ylabel="dB over 1 µV²/Hz",
        xticks=[4, 10, 20, 30, 40],
        xticklabels=["4", "10", "20", "30", "40 Hz"],
    )


def _draw_effects(comparison: Comparison, axes: Axes) -> None:
    channels = list(comparison.spectra)
    effects = np.array([row["cohen_d"] for row in comparison.bands]).reshape(len(channels), -1)
    limit = max(np.abs(effects).max(), 1)
    axes.imshow(effects, "RdBu_r", aspect="auto", vmin=-limit, vmax=limit)
    for index, row in enumerate(comparison.bands):
        if row["p_corrected"] < ALPHA:
            colour = "white" if abs(row["cohen_d"]) > 0.6 * limit else "black"
            axes.text(
                index % 8,
                index // 8,
                f"{row['cohen_d']:+.1f}",
                ha="center",
                va="center",
                color=colour,
                size=8,
            )
    axes.set_yticks(range(len(channels)), [name[-8:] for name in channels])
    axes.set_xticks(range(8), ["δ", "θ", "α low1", "α low2", "α up", "β1", "β2", "β3"], size=7)  # noqa: RUF001


def comparison_page(comparison: Comparison) -> str:
    strongest = sorted(comparison.bands, key=lambda row: row["p"])
    shaded = "F test significant" + (", corrected" if "p" in comparison.frequencies[0] else " in most people")
    keys = paragraph(key(BLUE, comparison.names[0]), key(ORANGE, comparison.names[1]), key("#e9eef3", shaded))
    return page(
        " against ".join(comparison.names),
        *map(paragraph, overview(comparison)),
        section(
            "Effect sizes",
            paragraph(
                "Cohen's d of relative power; red is higher in the second. Numbers mark significant cells."
            ),
            Plots().plot(
                partial(_draw_effects, comparison), 0.86 + 0.24 * len(comparison.spectra), "Effect sizes"
            ),
        ),
        *(
            section(
                f"Spectra at {channel}",
                keys,
                Plots().plot(partial(_draw_spectra, comparison, channel), 2.4, "Spectra"),
            )
            for channel in list(dict.fromkeys(row["channel"] for row in strongest))[:_PLOTTED]
        ),
        section("ANOVA by channel and band", table(COLUMNS, band_rows(comparison))),
    )
