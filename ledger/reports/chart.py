"""Each day's largest draw against the fund, as SVG. Floats here place pixels and nothing else."""

from collections.abc import Iterator, Sequence
from itertools import count

from markupsafe import Markup

from statemachine.basics.money import WHOLE_BPS, dollars, percent
from statemachine.model.values import StressDay

_WIDTH, _HEIGHT = 1116, 380
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 1085, 44, 352
_DOT_ROOM = 16  # with more than this to each day, every day gets a dot


def chart(points: Sequence[StressDay], call_bps: int, increase_bps: int) -> Markup:
    """The points are in order of date, and there is at least one."""
    lines = {
        "fund": ("Fund", [p.fund_cents for p in points]),
        "increase": (
            f"{percent(increase_bps)}: increase",
            [p.fund_cents * increase_bps // WHOLE_BPS for p in points],
        ),
        "call": (
            f"{percent(call_bps)}: margin call",
            [p.fund_cents * call_bps // WHOLE_BPS for p in points],
        ),
        "base": ("Base Amount", [p.base_amount_cents for p in points]),
    }
    levels = [cents for _, values in lines.values() for cents in values if cents]
    ticks = _ticks(levels + [p.largest_draw_cents for p in points])
    slot = (_RIGHT - _LEFT) / len(points)

    def x(index: float) -> str:
        return f"{_LEFT + index * slot:.1f}"

    def y(cents: int) -> str:
        return f"{_BOTTOM - (cents - ticks[0]) / (ticks[-1] - ticks[0]) * (_BOTTOM - _TOP):.1f}"

    parts = []
    for tick in ticks:
        parts.append(f'<path class="grid" d="M{_LEFT} {y(tick)}H{_RIGHT}"/>')
        parts.append(f'<text class="y" x="{_LEFT - 8}" y="{y(tick)}">{_short(tick)}</text>')
    for index, text in _date_labels(points):
        parts.append(f'<path class="grid" d="M{x(index + 0.5)} {_TOP}V{_BOTTOM + 5}"/>')
        parts.append(f'<text class="x" x="{x(index + 0.5)}" y="{_BOTTOM + 20}">{text}</text>')
    for name, (_, values) in lines.items():
        steps = (
            f"{'V' if index and values[index - 1] else f'M{x(index)} '}{y(cents)}H{x(index + 1)}"
            for index, cents in enumerate(values)
            if cents
        )
        parts.append(f'<path class="line {name}" d="{"".join(steps)}"/>')
    draws = " ".join(f"{x(i + 0.5)},{y(p.largest_draw_cents)}" for i, p in enumerate(points))
    parts.append(f'<polyline class="line draw" points="{draws}"/>')
    for index, point in enumerate(points):
        event = (
            point.fund_cents and point.largest_draw_cents * WHOLE_BPS >= point.fund_cents * call_bps
        )
        if event or slot > _DOT_ROOM:
            caption = f"{point.business_date}: {dollars(point.largest_draw_cents)}"
            parts.append(
                f'<circle class="{"event" if event else "day"}" cx="{x(index + 0.5)}" '
                f'cy="{y(point.largest_draw_cents)}" r="{2.2 if slot < 4 else 3.5}">'
                f"<title>{caption}</title></circle>"
            )

    legend = {"draw": "Largest draw"} | {name: title for name, (title, _) in lines.items()}
    for index, (name, title) in enumerate(legend.items()):
        left = _LEFT + index * 170
        parts.append(f'<path class="line {name}" d="M{left} 16h28"/>')
        parts.append(f'<text x="{left + 34}" y="16">{title}</text>')
    left = _LEFT + len(legend) * 170
    parts.append(f'<circle class="event" cx="{left + 8}" cy="16" r="3.5"/>')
    parts.append(f'<text x="{left + 18}" y="16">Margin Call Event</text>')
    first, last = points[0].business_date, points[-1].business_date
    summary = f"The largest draw against the fund, {first} to {last}"
    return Markup(
        f'<svg class="chart" role="img" aria-label="{summary}" viewBox="0 0 {_WIDTH} {_HEIGHT}">'
        f"{''.join(parts)}</svg>"
    )


def _ticks(values: Sequence[int]) -> range:
    low, high = min(values), max(values) + 1
    steps = (digit * 10**power for power in count(2) for digit in (1, 2, 5))
    step = next(step for step in steps if max(high - low, high // 10) <= 8 * step)
    return range(low // step * step, high + step, step)


def _short(cents: int) -> str:
    scales = ((10**14, "tn"), (10**11, "bn"), (10**8, "m"), (10**5, "k"))
    scale, unit = next((scale for scale in scales if cents >= scale[0]), (100, ""))
    return f"${cents / scale:g}{unit}"


def _date_labels(points: Sequence[StressDay]) -> Iterator[tuple[int, str]]:
    """Days over a short span, and otherwise the starts of months, at most about twelve."""
    days = [point.business_date for point in points]
    months = [day.year * 12 + day.month - 1 for day in days]
    if (span := months[-1] - months[0]) < 4:
        for index in range(0, len(days), len(days) // 10 + 1):
            yield index, str(days[index])
        return
    every = next(step for step in (1, 2, 3, 6, 12, 24, 60, 120) if span <= 12 * step)
    for index, month in enumerate(months):
        starts = months[index - 1] != month if index else days[0].day < 5
        if starts and month % every == 0:
            yield index, days[index].strftime("%b %Y")
