"""Random numbers for kernels, from a multiplicative congruential generator."""

from relcsp.kernels.jit import Longs, kernel, wrapping_product

_MULTIPLIER = 0x2545F4914F6CDD1D


def seeded(seed: int) -> list[int]:
    """A generator's state: one odd word."""
    return [wrapping_product(2 * int(seed) + 1, _MULTIPLIER * _MULTIPLIER)]


@kernel
def below(dice: Longs, count: int) -> int:
    """A number from 0 to `count` - 1, for a count of at most 2^31."""
    dice[0] = wrapping_product(dice[0], _MULTIPLIER)
    return (dice[0] >> 33 & 0x7FFFFFFF) * count >> 31
