"""The empty courtyard: paving, a mosaic, flower beds and pots."""

import numpy as np

from sample_videos.paint import HEIGHT, WIDTH, Layer, X, Y, blur, colours, mottle

CENTRE = (330, 182)
MOSAIC_RADIUS = 112
SANDSTONE = colours("e3cba4", "dcbf95", "e8d4b2", "d8b48c", "e0c49c", "d6bd9a")
CREAM, TEAL, NAVY, GOLD, CLAY = colours("f0e6cf", "4aa5a2", "3a6c9c", "e2ae55", "c4714a")
GREENS = colours("4f8a3a", "6aa343", "3d7437", "86b34e", "5c9648")
BLOSSOMS = colours("f58fb0", "fdf6ee", "f7c948", "b892e0")
#: Where each shrub stands, and how far it spreads.
SHRUBS = [
    (10, 10, 78), (105, -18, 58), (185, -30, 46), (-14, 92, 42), (640, 356, 84), (540, 384, 60),
    (662, 262, 44), (632, -4, 56), (556, -26, 44), (-4, 366, 58), (72, 392, 50),
]  # fmt: skip
POTS = [(178, 52, 19), (490, 44, 22), (134, 326, 21), (462, 330, 17)]


def courtyard(random: np.random.Generator) -> Layer:
    layer = Layer()
    _pave(layer, random)
    _lay_mosaic(layer, random)
    weathering = 1 + 0.04 * mottle(random, 40) + 0.03 * mottle(random, 7) + 0.03 * mottle(random, 1.5)
    layer.colour *= weathering[..., None]
    layer.height += 0.07 * mottle(random, 2.5)
    for number, (x, y, spread) in enumerate(SHRUBS):
        _plant_shrub(layer, random, x, y, spread, BLOSSOMS[number % len(BLOSSOMS)])
    for x, y, radius in POTS:
        _place_pot(layer, random, x, y, radius)
    for _ in range(36):
        x, y, angle = random.uniform(0, (WIDTH, HEIGHT, 2 * np.pi))
        layer.dome(x, y, (2.2, 1.3), angle, 2.2, BLOSSOMS[random.integers(2)])
    return layer


def _pave(layer: Layer, random: np.random.Generator) -> None:
    """Square flags laid on the diagonal, with a clay stud at every corner."""
    side = 34
    u, v = (X + Y) / (side * np.sqrt(2)), (X - Y) / (side * np.sqrt(2))
    to_u, to_v = (side * np.abs(w - np.round(w)) for w in (u, v))
    to_stud = (to_u + to_v - 6) / np.sqrt(2)
    to_joint = np.where(to_stud < 0, -to_stud, np.minimum(np.minimum(to_u, to_v), to_stud))
    flags = random.integers(len(SANDSTONE), size=(64, 64))[np.floor(u).astype(int), np.floor(v).astype(int)]
    _set_stones(layer, X > 0, np.where(to_stud[..., None] < 0, CLAY, SANDSTONE[flags]), to_joint)


def _lay_mosaic(layer: Layer, random: np.random.Generator) -> None:
    """Rings of small stones, each coloured by where its middle falls in a rosette."""
    side = 4
    radius, bearing = np.hypot(X - CENTRE[0], Y - CENTRE[1]), np.arctan2(Y - CENTRE[1], X - CENTRE[0])
    ring = np.floor(radius / side)
    middle = (ring + 0.5) * side
    count = np.ceil(2 * np.pi * middle / side / 12) * 12
    place = bearing / (2 * np.pi) * count
    petal = np.abs(np.cos(6 * (np.floor(place) + 0.5) / count * 2 * np.pi))
    colour = np.full_like(layer.colour, NAVY)
    for reach, stone in [
        (108, GOLD), (104, CREAM), (96 - 22 * petal, GOLD), (92 - 26 * petal, CREAM), (52 + 40 * petal, TEAL),
        (40 + 26 * petal, CREAM), (46 - 22 * petal, NAVY), (20, CREAM), (16, CLAY), (8, GOLD),
    ]:  # fmt: skip
        colour[middle < reach] = stone
    colour *= random.uniform(0.84, 1.1, (256, 256, 1))[ring.astype(int), np.floor(place).astype(int) % 256]
    to_joint = side * np.minimum(*(np.abs(w - np.round(w)) for w in (radius / side, place)))
    _set_stones(layer, radius < MOSAIC_RADIUS, colour, 2.2 * to_joint)


def _set_stones(layer: Layer, where: np.ndarray, colour: np.ndarray, to_joint: np.ndarray) -> None:
    stone = blur(to_joint > 0.6, 0.3)[..., None]
    layer.colour[where] = (stone * colour + (1 - stone) * colours("a8987e"))[where]
    layer.height[where] = 1 + 0.3 * to_joint.clip(0, 1.6)[where]


def _plant_shrub(
    layer: Layer, random: np.random.Generator, x: float, y: float, spread: float, blossom: np.ndarray
) -> None:
    def spot() -> tuple[float, float, float, float]:
        out, angle = np.sqrt(random.random()), random.uniform(0, 2 * np.pi)
        height = 5 + 0.3 * spread * np.sqrt(1 - out**2)
        return x + 0.85 * spread * out * np.cos(angle), y + 0.85 * spread * out * np.sin(angle), angle, height

    for _ in range(int(spread**2 / 5)):
        left, top, angle, height = spot()
        green = GREENS[random.integers(len(GREENS))]
        length, turn, lift = random.uniform((10, -1, -2), (17, 1, 2))
        layer.leaf(left, top, length, angle + turn, height + lift, green)
    for _ in range(int(spread**2 / 70)):
        left, top, angle, height = spot()
        size = random.uniform(1.7, 2.6)
        for turn in angle + np.arange(5) * 2 * np.pi / 5:
            petal = left + size * np.cos(turn), top + size * np.sin(turn)
            layer.dome(*petal, (size, 0.7 * size), turn, height + 4, blossom)
        layer.dome(left, top, (1.1, 1.1), 0, height + 6, GOLD)


def _place_pot(layer: Layer, random: np.random.Generator, x: float, y: float, radius: float) -> None:
    pot = layer.patch(x, y, radius)
    rim = 1 - ((pot.radius - radius + 2.5) / 2.5) ** 2
    pot.paint(pot.radius < radius, 9 + 0 * rim, colours("4a382c"))
    pot.paint(rim > 0, 11 + 2 * np.sqrt(rim.clip(0)), CLAY)
    golden_angle, leaves = np.pi * (3 - np.sqrt(5)), 30
    for number in range(leaves):
        length = radius * (0.98 - 0.7 * number / leaves)
        green = colours("79b394") * random.uniform(0.85, 1.15)
        layer.leaf(x, y, length, x + number * golden_angle, 12 + 0.3 * number, green)
