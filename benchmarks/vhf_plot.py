"""The sweeps as one small SVG: a row for each signal, with noise on the left and frequency error on the right."""

from xml.sax.saxutils import escape

CELL_WIDTH, CELL_HEIGHT = 390, 185
LEFT, TOP, WIDTH, HEIGHT = 46, 42, 325, 100
STROKES = (
    'stroke="#0072b2" stroke-width="2.2"',
    'stroke="#d55e00" stroke-width="1.6"',
    'stroke="#009e73" stroke-width="1.6" stroke-dasharray="5 3"',
)


def svg(sweeps):
    width, height = 2 * CELL_WIDTH, (len(sweeps) + 1) // 2 * CELL_HEIGHT
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" style="font:11px sans-serif">',
        "<title>Share of frames decoded against noise and frequency error</title>",
        f'<rect width="{width}" height="{height}" fill="#fff"/>',
    ]
    for index, sweep in enumerate(sweeps):
        x, y = index % 2 * CELL_WIDTH + LEFT, index // 2 * CELL_HEIGHT + TOP
        lines += [f'<g transform="translate({x} {y})">', *panel(sweep), "</g>"]
    return "\n".join([*lines, "</svg>", ""])


def panel(sweep):
    low, high = sweep.levels[0], sweep.levels[-1]
    xs = [round((level - low) / (high - low) * WIDTH) for level in sweep.levels]
    yield f'<text y="-26" font-weight="bold">{escape(sweep.signal.name)}</text>'
    yield f'<path d="M0 0H{WIDTH}M0 {HEIGHT // 2}H{WIDTH}M0 {HEIGHT}H{WIDTH}" stroke="#ddd"/>'
    for share in (0, 50, 100):
        yield f'<text x="-6" y="{HEIGHT - share * HEIGHT // 100 + 4}" text-anchor="end">{share}%</text>'
    ticks = [f'<text x="{x}" y="{HEIGHT + 15}">{level}</text>' for x, level in zip(xs, sweep.levels, strict=True)]
    axis = f'<text x="{WIDTH // 2}" y="{HEIGHT + 30}">{escape(sweep.axis)}</text>'
    yield f'<g text-anchor="middle">{"".join(ticks[::2])}{axis}</g>'
    for index, (name, counts) in enumerate(sweep.right.items()):
        ys = [round(HEIGHT * (1 - count / len(sweep.signal.frames))) for count in counts]
        curve = " ".join(f"{x},{y}" for x, y in zip(xs, ys, strict=True))
        yield f'<path d="M{curve}M{110 * index} -14h18" fill="none" {STROKES[index % len(STROKES)]}/>'
        yield f'<text x="{110 * index + 22}" y="-10">{escape(name)}</text>'
