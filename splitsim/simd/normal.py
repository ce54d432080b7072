"""The standard normal distribution function and its inverse, without branches, for compiled loops."""

from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import exp, log_positive
from splitsim.simd.tuples import polynomial

# A Chebyshev fit of Phi(-x) exp(x^2 / 2) / t in 2 t - 1, where t = 4 / (4 + x)
_TAIL = (
    0.1888212826039342, 0.1519741604929734, 0.09678435018629059, 0.046630464489966154, 0.015099143698171138,
    0.001885047238973092, -0.0008699227732396509, -0.00040770457482697253, 3.333396718900872e-05, 5.777346586839372e-05,
    -4.689581047045976e-07, -8.785179741721549e-06, 1.5994261275409373e-07, 1.4779112461837937e-06,
    -1.285392727368162e-07, -2.527642209315672e-07, 4.058765625813975e-08, 3.716413630172608e-08,
    -5.6650605984032156e-09, -3.2945536077022553e-09,
)  # fmt: skip
# A rational fit of the quantile over p - 1/2, in w = -ln(4 p (1 - p))
_ABOVE = (
    2.5066282744760247, 0.7808441035343486, 0.1524115440254327, 0.020918051255046248, 0.002014212970682329,
    0.00013799300809074272, 7.939808952330523e-06, 6.541305914392187e-07, 3.3966079856756762e-09,
)  # fmt: skip
_BELOW = (
    1.0, 0.04971233636929016, 0.034756738136428975, 0.0012327495892320037, 0.000303466836462355, 5.582850049807737e-06,
    1.200911609644421e-06, 2.380763875395604e-08, 2.1767971202696785e-11,
)  # fmt: skip


@inlined
def normal_cdf(x: float) -> float:
    """To twelve digits, in the lower tail too."""
    t = 4 / (4 + abs(x))
    tail = exp(-0.5 * x * x) * t * polynomial(2 * t - 1, _TAIL)
    return tail if x < 0 else 1 - tail


@inlined
def normal_quantile(p: float) -> float:
    """To ten digits, for p at least 1e-10 from 0 and 1."""
    w = -log_positive(4 * p * (1 - p))
    return (p - 0.5) * polynomial(w, _ABOVE) / polynomial(w, _BELOW)
