"""Quotes as people save them."""

import numpy as np
import pandas as pd
import pytest

import splitsim as ss
from splitsim.market.quotes import MAX_QUOTES, read_quotes, read_zero_rates

MODEL = ss.Heston(s0=4500, v0=0.1, kappa=1, theta=0.1, sigma=0.5, rho=-0.5, r=0.03)
HEADER = "maturity,strike,implied_volatility\n"
PLAIN = HEADER + "0.25,4400,0.291\n1.125,5600.5,0.225\n"
VALUES = [[0.25, 1.125], [4400, 5600.5], [0.291, 0.225]]


def values(given):
    quotes = read_quotes(given, MODEL)
    return [quotes.maturities.tolist(), quotes.strikes.tolist(), quotes.volatilities.tolist()]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "quotes.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Börse Zürich, strike list\n\n" + PLAIN + ",,\n \n").encode("cp1252"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "Maturity;STRIKE;Implied Volatility\r0,25;4.400;29,1 %\r1,125;5.600,5;22,5%\r",
        'id,implied-volatility,strike,maturity,note\n1, 29.1%, "4,400" ,1/4,"a\nb"\n2,.225,"5,600.50",1.125\n',
        HEADER + '"0,25",4\u00a0400,"0,291"\n' + HEADER + '"1,125","5600,5","0,225"\n',
    ],
)
def test_a_spreadsheets_files_give_the_same_numbers(saved, text):
    assert values(saved(text)) == VALUES


def test_so_do_tables(saved):
    frame = pd.read_csv(saved(PLAIN))
    tables = frame.rename(columns=str.upper), frame.set_index(["maturity", "strike"]), frame.reindex([0, 7, 1])
    for table in *tables, frame.to_dict("list"), frame.convert_dtypes(), frame.astype(str):
        assert values(table) == VALUES


def test_prices_become_volatilities():
    flat = MODEL.replace(sigma=0)
    prices = [ss.reference_price(flat, ss.European(strike=4000, maturity=2, kind=kind)) for kind in ("call", "put")]
    quotes = read_quotes({"maturity": 2, "strike": 4000, "price": prices, "kind": ["Call", "P"]}, MODEL)
    assert quotes.volatilities == pytest.approx([0.1**0.5] * 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n" + PLAIN + "\n1,4400,25\n", "row 6: implied_volatility: 25 would be 2500% a year; write 0.25 or 25%"),
        (HEADER + "2027-03-19,4400,0.2\n", "row 2: maturity: .* got the date"),
        (HEADER + "19.03.2027,4400,0.2\n", "row 2: maturity: .* got the date"),
        (HEADER + "3/19/27,4400,0.2\n", "row 2: maturity: .* got the date"),
        (HEADER + "46465,4400,0.2\n", "row 2: maturity: .* a date, or a number of days"),
        (HEADER + "3M,4400,0.2\n", "row 2: maturity: .* got the duration"),
        (HEADER + "1,90%,0.2\n", "row 2: strike: must be a number"),
        (HEADER + "1,4400,\n", "row 2: implied_volatility: is empty"),
        (HEADER + "1,4400,-0.2\n", "row 2: implied_volatility: must be greater than 0"),
        (HEADER + "0,5,4400,0,2\n", "row 2: has 5 cells, and the header 3; a decimal comma"),
        (HEADER.replace(",", ";") + "1;4.400;20%\n", "row 2: strike: '4.400' may be 4400 or a decimal"),
        (HEADER.strip() + ',note\n1,4400,0.2,"a\n2,4400,0.2,b\n', "check the quotation marks"),
        (HEADER.strip() + ",weight\n1,4400,0.2,0\n", "every weight is 0"),
        ("maturity,strike,price,kind\n1,4400,300,put\n1,4000,500,call\n", "row 3: price: 500 is outside the arbitrage"),
        ("maturity,strike,price,kind\n1,4400,0,put\n", "row 2: price: 0 has no time value"),
        ("maturity,strike,price\n1,4400,300\n", "needs a column kind"),
        ("maturity,strike,IV\n1,4400,0.2\n", "needs a column implied_volatility.*rename 'IV'"),
        ("maturity,strike,Strike,price\n", "more than one column is called strike"),
        (HEADER, "has no quotes"),
        ("", "no row names the columns"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        pytest.param(HEADER + "1,1,1\n" * (MAX_QUOTES + 1), "the limit of 10,000 rows", id="too many"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, text, message):
    with pytest.raises(ss.InputError, match=message):
        read_quotes(saved(text), MODEL)


def test_a_tables_rows_are_named_by_their_labels():
    frame = pd.DataFrame({"maturity": pd.Timestamp("2027-03-19"), "strike": 1, "implied_volatility": 0.2}, index=["x"])
    with pytest.raises(ss.InputError, match=r"quotes, row x: maturity: .* got the date"):
        read_quotes(frame, MODEL)


def test_a_column_of_zero_rates_gives_the_curve(saved):
    curve = read_zero_rates(saved("maturity,Zero rate\n2,4%\n1,0.03\n2,0.04\n"), "zero_rate")
    assert np.array([curve.times, curve.values]) == pytest.approx(np.array([[1, 2], [0.03, 0.05]]))
    with pytest.raises(ss.InputError, match=r"row 3: r: is 0\.03, but 0\.04 above"):
        read_zero_rates(saved("maturity,r\n2,0.04\n2,0.03\n"), "r")


def test_maturities_that_look_like_days_are_warned_of(saved):
    with pytest.warns(ss.InputWarning, match="read as 30 years; for 30 days write 0.0821918"):
        values(saved(HEADER + "30,4400,0.29\n91,4400,0.25\n"))
    assert values(saved(HEADER + "1,4400,0.29\n30,4400,0.25\n"))[0] == [1, 30]
