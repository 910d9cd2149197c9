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


def three_sigma_limits(log_beta: float, sigma: float) -> tuple[float, float]:
    """log(β − 3σ) and log(β + 3σ), from the σ of log β."""
    spread = 3.0 * sigma * math.log(10.0)
    lower = log_beta + math.log10(1.0 - spread) if spread < 1.0 else -math.inf
    return lower, log_beta + math.log10(1.0 + spread)


def sillen_limits(log_beta: float, sigma: float | None) -> str:
    """The LETAGROP papers' report: limits of 3σ(β), or only a maximum when σ(β) exceeds 0.2 β."""
    if not (sigma and math.isfinite(sigma) and math.isfinite(log_beta)):
        return ""
    lower, upper = (
        rounded(limit, min(sigma, 0.5))[0] for limit in three_sigma_limits(log_beta, sigma)
    )
    return f"max {upper}" if sigma * math.log(10.0) > 0.2 else f"{lower} to {upper}"
