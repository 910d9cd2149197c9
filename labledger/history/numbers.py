"""Numbers as a chemist would print them."""

import math


def rounded(value: float, sigma: float | None) -> tuple[str, str]:
    """A value and its σ, both to the σ's second digit. The σ is empty where there is none."""
    if not (sigma and math.isfinite(sigma) and math.isfinite(value)):
        return f"{value:.8g}", "" if sigma is None or math.isnan(sigma) else f"{sigma:g}"
    if sigma > 100.0 * abs(value) > 0:
        return f"{value:.4g}", f"{sigma:.2g}"
    last = math.floor(math.log10(sigma)) - 1
    size = math.floor(math.log10(max(abs(value), sigma)))
    if size > -4 and size < 6 and last >= -10:
        return f"{value:.{max(-last, 0)}f}", f"{sigma:.{max(-last, 0)}f}"
    return f"{value:.{min(size - last, 14)}e}", f"{sigma:.1e}"


def with_sigma(value: float, sigma: float | None) -> str:
    return " ± ".join(filter(None, rounded(value, sigma)))


def three_sigma_limits(log_beta: float, sigma: float) -> tuple[float, float] | None:
    """log(β − 3σ) and log(β + 3σ), from the σ of log β; None where σ(β) exceeds 0.2 β."""
    spread = 3.0 * sigma * math.log(10.0)
    if not spread <= 0.6:
        return None
    return log_beta + math.log10(1.0 - spread), log_beta + math.log10(1.0 + spread)


def limits_text(lower: float, upper: float, sigma: float | None = None) -> str:
    """To the digits of σ. An open side is left out, as in "min 7.91"."""
    if math.isinf(lower) or math.isinf(upper):
        sides = [
            f"{w} {end:.4g}" for w, end in (("min", lower), ("max", upper)) if abs(end) < math.inf
        ]
        return sides[0] if sides else "both open"
    digits = min(sigma or math.inf, upper - lower)
    return " to ".join(rounded(end, digits)[0] for end in (lower, upper))


def percent(share: float) -> str:
    """With every digit that it has, since 99.73% is not 100%."""
    return f"{100.0 * share:.10g}%"
