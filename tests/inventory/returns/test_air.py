import random
from decimal import Decimal as D

from pytest import approx

from aiskv.inventory.returns.air import COLUMNS, air_return, checks
from tests.inventories import WORKS, declared, year_of


def columns(row):
    return [getattr(row, name) for name in COLUMNS]


def test_the_sections_of_a_small_works(site):
    found = air_return(year_of(site, WORKS))
    first = {row.row: [float(t) for t in columns(row)] for row in found.section_1}
    assert first[102] == [1.5, 0.5, 20, 18, 9, 3.5]
    assert first[106] == [0, 0, 40, 30, 0, 10] and found.section_1[5].code == "0012"
    assert first[103] == [5.25, 5, 40, 30, 0, 15.25] and first[101] == [6.75, 5.5, 60, 48, 9, 18.75]
    second = [(row.code, float(row.emitted_t)) for row in found.section_2]
    assert second == [("0410", 1), ("2704", 0.25), ("2908", 3), ("8888", 0.5)]
    # The heater may emit 6 t of SO2 and 20 t of NOx.
    third = [(r.sources, r.organised, float(r.permitted_t), float(r.emitted_t)) for r in found.section_3]
    assert third == [(3, 2, 31, 18.75), (1, 1, 5, 2.5), (1, 1, 26, 15)]
    fifth = {row.code: (float(row.fuel_t), float(row.process_t)) for row in found.section_5}
    assert fifth == {"0002": (0, 3.5), "0330": (4, 0), "0337": (0, 0), "0012": (10, 0), "0007": (0, 0.25)}
    assert found.warnings == [] and [check.holds for check in found.checks] == [True] * 6


def test_a_methods_own_cleaning_counts_and_its_origin_is_known(site):
    text = (
        '[calculated.b]\nmethod = "boiler"\nsulphur_cleaning_percent = 60\n[[calculated.b.fuels]]\nstate = "liquid"\n'
    )
    text += "heat_mj = 40\nsulphur_percent = 2\nash_percent = 0\nsulphur_bound = 0\nburnt_t = 100\n"
    found = air_return(year_of(site, text + "q3_percent = 0\nq4_percent = 0\nnox_kg_gj = 0.1"))
    # 100 t with 2 % of sulphur give 4 t of SO2.
    assert columns(found.section_1[3]) == [0, 0, 4, D("2.4"), 0, D("1.6")] and found.section_5[1].fuel_t == D("1.6")


def test_what_is_not_known_of_a_source_is_named_and_not_guessed(site):
    found = air_return(year_of(site, declared("a", SO2=(1, None))))
    assert (found.section_1[3].organised_t, found.section_1[3].organised_complete) == (0, False)
    assert (found.section_5[1].fuel_t, found.section_5[1].process_t, found.section_5[1].unassigned_t) == (0, 0, 1)
    assert "] organised" in found.warnings[0].message and "] origin" in found.warnings[1].message
    found = air_return(year_of(site, "", stack=True))
    assert found.section_1[3].emitted_t is found.section_3[0].emitted_t is None and not found.section_1[0].complete


def test_the_checks_hold_after_rounding_and_can_fail(site):
    pick, codes = random.Random(1), ["c0330", "c0337", "c0301", "c0304", "c2908", "c0123", "c0410", "c0602", "c0303"]
    for _ in range(12):
        text = ""
        for number in range(6):
            own = {code: (pick.randrange(40) / 20_000, None) for code in pick.sample(codes, 5)}
            first = next(iter(own))[1:]
            outlet = f"organised = {pick.choice(['true', 'false'])}, origin = '{pick.choice(['fuel', 'process'])}'"
            outlet += f", already_cleaned_percent.{first} = {pick.uniform(1, 99)}, captured_used_percent.{first} = 100"
            text += declared(f"s{number}", f"outlet = {{ {outlet} }}\nlimits.{first}.t_year = 1", **own)
        found = air_return(site_year := year_of(site, text))
        rows = [columns(row) for row in found.section_1]
        assert all(c7 == c2 + c4 - c5 and c3 <= c2 and c6 <= c5 <= c4 for c2, c3, c4, c5, c6, c7 in rows)
        assert rows[0] == [a + b for a, b in zip(rows[1], rows[2], strict=True)]
        assert rows[2] == [sum(column) for column in zip(*rows[3:], strict=True)]
        assert all(row.fuel_t + row.process_t == row.emitted_t for row in found.section_5)
        assert found.section_3[1].emitted_t == rows[0][5] and all(check.holds for check in found.checks)
    assert found.section_1[0].exact_t == approx(sum(row.total_t for row in site_year.inventory().groups))
    spoilt = found.section_1[1].model_copy(update={"emitted_t": D(9), "organised_t": D(9)})
    results = checks([found.section_1[0], spoilt, *found.section_1[2:]], found.section_2, found.section_3)
    assert [check.holds for check in results] == [False, False, False, True, False, True]


def test_the_vapour_of_a_dryer_with_no_cleaning_is_emitted_uncleaned(site):
    text = '[calculated.p]\nmethod = "painting"\napplication = "pneumatic"\nvapour_cleaning_percent = 80\n'
    text += "outlet.number = 1\nmaterials = [{ used_kg = 8000, volatile_percent = 100, composition.xylene = 100 }]"
    # Of 8 t, the booth gives off a quarter, and its filter takes 1.6 t of that. The dryer gives off 6 t.
    assert columns(air_return(year_of(site, text)).section_1[7]) == [6, 6, 2, D("1.6"), 0, D("6.4")]


def test_permitted_tonnes_are_the_sites_limit_at_most(site):
    def permitted(text):
        return [row.permitted_t for row in air_return(year_of(site, text)).section_3]

    own = declared("a", "limits.SO2.t_year = 80", SO2=(60, None))
    assert permitted(own + declared("b", SO2=(40, None)) + "[limits.SO2]\nt_year = 90") == [90, 90, 0]
    own += declared("b", "limits.SO2.t_year = 80", SO2=(1, None))
    assert permitted(own + "[limits.SO2]\nt_year = 100") == [100, 100, 0]
    assert permitted(own + "[limits.SO2]\nt_year = 200\n[limits.CO]\nt_year = 7") == [167, 167, 0]
    unused = "[limits]\nCO.t_year = 7\nNH3 = { t_year = 1, temporary = { t_year = 2, to = 2030-01-01 } }"
    assert permitted(own + unused) == [169, 167, 2]
