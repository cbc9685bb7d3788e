"""deafness, and the rebuilding of a reader's market, in the many ways that one can be written."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pytest

import simlib as sl
from simlib.finance.sensitivities import deafness
from simlib.finance.sensitivities.parameters import parameters_of, rebuilt
from tests.exact.tools import close, twin

T = 1.7
DATES = np.array([0.6, T])
BASKET = sl.Basket("call", 96, T, [0.4, 0.7])


class Own(sl.Market):
    spot = 103.0
    rate = 0.06
    volatility = 0.3
    q = 0

    def n_inputs(self, dates):
        return max(self.shape, default=1)

    def drift(self):
        return self.rate - np.asarray(self.q) - np.asarray(self.volatility) ** 2 / 2

    def prices(self, z, dates):
        t = dates[:, None]
        logs = self.drift() * t + np.asarray(self.volatility) * z[:, None] * np.sqrt(t)
        return (np.asarray(self.spot) * np.exp(logs)).reshape(len(z), len(t), *self.shape)


class Two(Own):
    shape = (2,)
    spot = np.array([103.0, 88.0])
    volatility = np.array([0.3, 0.2])


@dataclass(slots=True)
class Slotted(Own):
    spot: float = 103.0
    rate: float = 0.06
    q: float = 0.11

    def drift(self):
        return 0.06 - self.q - self.volatility**2 / 2


class PerInstance:
    """A descriptor that cannot be read from the class."""

    def __get__(self, market, cls):
        return WeakKeyDictionary().get(market, 0)


def own(base=Own, /, **terms):
    return type("Mine", (base,), terms)()


def deaf(market, dates=DATES):
    doubts = deafness.deaf_to(parameters_of(sl.Payoff(np.ravel, dates), market), market, dates)
    return {p.name + str(p.asset or ""): doubt for p, doubt in doubts.items()}


def greeks(market, rng, option=BASKET):
    return sl.simulate_greeks(option, market, n=32, rng=twin(rng))


def test_what_is_delivered_is_the_discounted_last_price_in_antithetic_pairs():
    values = deafness.delivered(Two(), DATES)
    sd = Two.volatility * T**0.5
    z = (np.log(values / Two.spot) + sd**2 / 2) / sd
    close(z[0], -z[1], atol=1e-12)
    close(z[0].std(axis=0), [1, 1], 0.2)
    assert len(np.unique(z[0])) == z[0].size


def test_a_market_may_return_the_same_array_each_time():
    kept = {}

    def prices(market, z, dates):
        out = kept.setdefault(len(z), np.empty((len(z), len(dates))))
        out[:] = Own.prices(market, z, dates)
        return out

    close(deafness.delivered(own(prices=prices), DATES), deafness.delivered(Own(), DATES))


def test_the_margin_counts_a_pair_as_one_draw():
    means = np.tile([[3.0, 10], [7, 20]], (50, 1))  # standard deviations of 2 and 5
    noise = np.arange(200.0).reshape(100, 2)
    close(deafness.margin(np.array([means + noise, means - noise])) / deafness.SURE, [0.2, 0.5])


@pytest.mark.parametrize("q", [0.11, np.array([0.11, -0.07]), [0.11, 0], (0.11, 0.04)])
def test_an_asset_grows_at_its_rate_if_it_is_worth_its_spot_less_any_stored_yield(q):
    market = own(Two, income=q, huge=1e300, missing=np.nan)
    noise = np.tile([[1.0], [-1.0]], (2, 50, 2))
    room = deafness.margin(noise)

    def grows(worth):
        return deafness.grows_at_its_rate(market, worth + noise, T).tolist()

    for worth in (Two.spot, Two.spot * np.exp(-np.array(q) * T)):
        assert grows(worth + room * [0.99, -1.01]) == [True, False]
        assert grows(worth + room * [1.01, -0.99]) == [False, True]
    assert grows(Two.spot * np.exp(-0.06 * T)) == [False, False]  # the rate is no yield


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("share", "doubted"), [(0.495, False), (0.505, True)])
def test_a_drift_is_doubted_once_it_is_nearer_to_standing_still_than_to_following(
    share, doubted, sign
):
    def prices(m, z, dates):
        lag = (m.volatility**2 - 0.3**2) / 2 - (m.rate - 0.06)
        return m.spot * np.exp((m.rate + share * lag) * dates) + 0 * z

    doubts = deaf(own(spot=sign * 103.0, prices=prices))
    assert list(doubts) == ["volatility", "rate"] * doubted
    assert all(f"growing at its rate when `{name}`" in text for name, text in doubts.items())


def test_a_parameter_that_changes_neither_prices_nor_discount_has_no_effect():
    def prices(m, z, dates):
        return m.spot * np.exp(0.4 * dates + 0.2 * z)

    assert list(deaf(own(prices=prices))) == ["volatility"]
    doubts = deaf(own(prices=prices, discount=lambda m, t: 0.9))
    assert ["no effect" in text for text in doubts.values()] == [True, True]
    assert deaf(own(prices=prices), np.zeros(1)) == {}


def test_at_a_rate_of_zero_a_still_drift_is_doubted_only_along_with_the_volatility():
    assert deaf(own(rate=0, drift=lambda m: -(m.volatility**2) / 2)) == {}
    assert list(deaf(own(rate=0, drift=lambda m: -0.045))) == ["volatility", "rate"]


def test_a_yield_is_found_in_a_slot_or_a_list():
    assert list(deaf(Slotted())) == ["rate"]
    market = own(Two, q=[0.11, 0.14], drift=lambda m: 0.06 - np.array(m.q) - m.volatility**2 / 2)
    assert list(deaf(market)) == ["rate"]


def test_the_doubt_goes_to_the_greek_of_the_parameter_that_is_not_followed(rng):
    market = own(Two, drift=lambda m: m.rate - np.array([m.volatility[0], 0.2]) ** 2 / 2)
    result = greeks(market, rng)
    found = ["in a method" in e.doubt for e in (*result.delta, *result.vega, result.rho)]
    assert found == [False, False, False, True, False]


def test_the_way_that_a_market_is_written_does_not_change_its_greeks(rng):
    odd = {"a": [1, [2.0]], "b": np.array(["x"]), "c": np.eye(3), "d": [], "e": [10**400, 0.1]}
    odd["broken"] = property(lambda m: 1 / 0)
    plain = greeks(Two(), rng)
    for terms in [
        {"spot": [103, 88], "volatility": (0.3, 0.2), **odd},
        {"spot": pd.Series([103, 88], ["a", "b"]), "q": PerInstance(), "__slots__": ("unset",)},
    ]:
        assert greeks(own(Two, **terms), rng) == plain


def test_a_parameter_must_be_one_number_or_one_for_each_asset():
    def prices(m, z, dates):
        return (m.spot * np.exp(z @ m.volatility))[:, None]

    market = own(Two, volatility=np.diag([0.3, 0.2]), prices=prices)
    assert [p.name for p in parameters_of(BASKET, market)] == ["spot", "spot", "rate"]
    with pytest.raises(ValueError, match="must have a `spot`"):
        parameters_of(sl.European("call", 96, T), own(spot=np.array([103.0])))


@pytest.mark.parametrize("name", ["volatility", "rate"])
@pytest.mark.parametrize("curve", [([1.0], [0.3, 0.2]), [0.3, (1.0, 0.2)], {1.0: 0.3}, np.sqrt])
def test_a_curve_has_no_greek_and_leaves_the_others_alone(name, curve):
    plain = Own()
    terms = {"prices": lambda m, z, dates: m.spot / plain.spot * plain.prices(z, dates)}
    market = own(**terms, discount=lambda m, t: plain.discount(t), **{name: curve})
    option = sl.European("call", 96, T)
    found = parameters_of(option, market)
    assert {p.name for p in found} == {"spot", "volatility", "rate"} - {name}


def test_a_list_of_arrays_of_no_dimension_is_one_number_for_each_asset():
    market = own(Two, volatility=[np.array(0.3), np.array(0.2)])
    assert parameters_of(BASKET, market) == parameters_of(BASKET, Two())


def test_one_number_that_the_assets_share_has_one_greek():
    parameters = parameters_of(BASKET, own(Two, volatility=0.3))
    assert [p.asset for p in parameters] == [0, 1, None, None]


def test_an_asset_with_no_weight_keeps_its_greeks_if_it_moves_one_that_has(rng):
    def prices(m, z, dates):
        return Own.prices(m, z, dates) @ np.array([[0.6, 0], [0.4, 1]])

    option = sl.Basket("call", 0, T, [1, 0])
    close(greeks(own(Two, prices=prices, volatility=0), rng, option).delta[1].value, 0.4, 1e-6)
    apart = greeks(Two(), rng, option).delta[1]
    assert (apart.value, apart.stderr, apart.doubt) == (0, 0, "")


def test_a_fresh_market_keeps_what_was_set_on_the_old_one_and_drops_its_caches():
    market = Own()
    vars(market).update(q=0.03, volatility=0.25, spot=99.0, cache=5.0)
    assert vars(rebuilt(market, "spot", 101.0)) == {"q": 0.03, "volatility": 0.25, "spot": 101.0}
    assert market.spot == 99


def test_a_parameter_that_init_sets_for_itself_is_not_listed():
    market = own(__init__=lambda m: setattr(m, "volatility", 0.25))
    assert [p.name for p in parameters_of(sl.European("call", 96, T), market)] == ["spot", "rate"]


def test_a_market_that_cannot_be_made_afresh_is_refused():
    needs_more = own(drift=lambda m: m.later)
    needs_more.later = 0.01
    drifts = own(drift=lambda m: vars(m).get("later", 0.01))
    drifts.later = 0.01 + 1e-8
    discounts = own(discount=lambda m, t: np.exp(-vars(m).get("later", 0.01) * t))
    discounts.later = 0.02
    forgets = own(__init__=lambda m, sigma=0.3: None)
    for market in (needs_more, drifts, discounts, forgets):
        with pytest.raises(ValueError, match="Mine is not supported"):
            parameters_of(sl.European("call", 96, T), market)
