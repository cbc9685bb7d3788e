"""Small changes to a model answer that show only for a few inputs. All are model-written."""

CUBE = "k * (1 - 1 / (9 * k) + special.ndtri(uniform(size)) / np.sqrt(9 * k)) ** 3"
EULER = "np.cumsum(40 * np.log1p(mu * dt / 40)) - sigma**2 / 2 * times"
QUOTIENT = "** 2 * np.hypot(c, x) * (np.hypot(c, x + 1e-5) - np.hypot(c, x - 1e-5)) / 2e-5 *"
LONG_RUN = """if decay * horizon > 20:
        return push * special.gammaincinv(rate / decay, uniform(size))"""
NORMAL_COUNT = """budget = horizon * (sigma / band) ** 2
    if budget > 100:
        return np.rint(budget - 1 / 6 + np.sqrt(2 * budget / 3) * special.ndtri(uniform(size)))
    t, count ="""
TABLE = """if low < mode < high:
        x = np.linspace(low, high, 401)
        left = (x - low) ** 2 / (width * (mode - low))
        right = 1 - (high - x) ** 2 / (width * (high - mode))
        return np.interp(u, np.where(x < mode, left, right), x)"""
SAME_BLOCK = """waits = (band / sigma) ** 2 * unit_exit_time((size, 500), uniform)
    return (np.tile(waits, 3).cumsum(axis=1) <= horizon).sum(axis=1)
    t, count ="""

# the mistake: (question, the part that it loses, complaint, text of the model answer, what replaces it)
NEAR_MISSES = {
    "never fewer than the pilot": (
        "a1-planning",
        3,
        "fewer draws",
        "return int(",
        "return np.maximum(len(pilot), ",
    ),
    "a low level taken for its complement": (
        "a1-planning",
        2,
        "below one half",
        "(1 + level) / 2",
        "1 - min(level, 1 - level) / 2",
    ),
    "a table of the triangle's CDF": (
        "a2-triangular",
        2,
        "a table is not",
        "return np.where(",
        f"{TABLE}\n    return np.where(",
    ),
    "a block of waits used again": ("a6-trades", 2, "new draw", "t, count =", SAME_BLOCK),
    "error of the points inside": (
        "a1-triangle",
        3,
        "error is given as",
        "return y.mean(), y.std(ddof=1)",
        "return (2 * y * ~outside).mean(), 2 * y[~outside].std()",
    ),
    "error of the paying calls": ("a5-forward-start", 3, "are 0 count", "y.std(", "y[y > 0].std("),
    "error of the crashes": ("a5-crash", 3, "too large", "y.std(", "y[y > 0].std("),
    "sales on whole days": (
        "a3-sale",
        1,
        "no grid",
        "-np.log(uniform(size)) / rate",
        "np.ceil(-np.log(uniform(size)) / rate * 365) / 365",
    ),
    "Euler's growth in 40 steps": (
        "a3-dividends",
        1,
        "fast growth",
        "(mu - sigma**2 / 2) * times",
        EULER,
    ),
    "a normal cubed for a gamma": (
        "a4-order",
        3,
        "by inversion",
        "-np.log(uniform((size, k))).sum(axis=1)",
        f"special.gammaincinv(k, uniform(size)) if k < 100 else {CUBE}",
    ),
    "a cap at twice the mean": (
        "a6-trades",
        3,
        "short waits",
        "return count",
        "return np.minimum(count, int(2 * horizon * (sigma / band) ** 2) + 2)",
    ),
    "a cap at the largest mean": (
        "a6-trades",
        3,
        "short waits",
        "return count",
        "return np.minimum(count, 800)",
    ),
    "a normal count of many trades": ("a6-trades", 3, "short waits", "t, count =", NORMAL_COUNT),
    "a normal wind above kappa = 10": (
        "a2-directions",
        3,
        "too rough",
        "kept = np.empty(0)",
        "kept = special.ndtri(uniform(size)) / kappa**0.5 if kappa > 10 else np.empty(0)",
    ),
    "a matrix of integers": (
        "a2-sites",
        2,
        "integers",
        "np.linalg.eigh(correlation)",
        "np.linalg.eigh(correlation.astype(positions.dtype))",
    ),
    "steps in an array like the times": (
        "a3-reverting",
        3,
        "integers",
        "np.column_stack(columns)",
        "np.column_stack(columns).astype(times.dtype)",
    ),
    "twelve uniforms for the sale's normal": (
        "a3-sale",
        3,
        "sum of uniforms",
        "special.ndtri(uniform(size))",
        "(uniform((12, size)).sum(axis=0) - 6)",
    ),
    "twelve uniforms for each step's normal": (
        "a3-reverting",
        1,
        "sum of uniforms",
        "special.ndtri(uniform(size))",
        "(uniform((12, size)).sum(axis=0) - 6)",
    ),
    "the long-run law in place of the orders": (
        "a4-impact",
        3,
        "one by one",
        "total, t =",
        f"{LONG_RUN}\n    total, t =",
    ),
    "a difference quotient in Milstein's term": ("a7-gap", 4, "by hand", "** 2 * x *", QUOTIENT),
    "the date of the highest W": (
        "a7-greeks",
        1,
        "drift helps",
        "s.argmax(axis=0), s.max(axis=0)",
        "W.argmax(axis=0), s[W.argmax(axis=0), np.arange(s.shape[1])]",
    ),
}
