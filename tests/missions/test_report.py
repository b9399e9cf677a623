"""What the report draws, and what the terminal says, on a bad day."""

import csv
import json
import math
import re
import shutil
from html import unescape

import pytest

import navops
from navops import FitError, InputError
from navops.missions.folder import Folder
from navops.missions.products import cycle_folder
from navops.missions.settings import settings_of
from navops.reports.charts import Series
from navops.reports.missions.page import render_cycle_report
from navops.reports.missions.predictions import manoeuvre_view, manoeuvres_view
from navops.reports.missions.status import status_view
from navops.reports.strips import Mark, strip
from navops.reports.terminal import make_console
from tests import faults

END = "2017-11-17T03:00:00"
NO_KERNEL = ["mission.kernels=['<b>none.bsp']"]


def report(folder, cycle):
    return (folder / f"products/cycle-{cycle:04}/report.html").read_text()


def figure(page, title):
    (found,) = [one for one in re.findall(r"<figure.*?</figure>", page, re.S) if title in one.split("</figcaption>")[0]]
    return found


def heights(drawn, style):
    paths = re.findall(rf'<path class="{style} c-\w+" d="([^"]*)"', drawn.split('class="legend"')[0])
    return [int(y) for path in paths for y in re.findall(r"M\d+ (\d+)", path)]


def colours(page):
    """Each station with each colour that a legend or the table gives it."""
    legends = re.findall(r'c-(s\d+)" d="[^"]*"/></svg>([A-Z-]+)', page)
    return {(name, colour) for colour, name in legends + re.findall(r'c-(s\d+)">&#9679;</span> ([A-Z-]+)', page)}


def banner(page):
    return re.search(r'<p class="verdict ([^"]*)">(.*?)</p>', page, re.S).groups()


def said(view):
    console = make_console()
    with console.capture() as captured:
        for part in view:
            console.print(part)
    return captured.get()


@pytest.fixture(scope="module")
def day(flown, tmp_path_factory):
    """A biased track is held back in cycle 1, fails cycle 2 and is mended in cycle 3. Also the status after each."""
    folder = shutil.copytree(flown[0], tmp_path_factory.mktemp("report") / "mission")
    faults.bias(folder, faults.tracks_in(folder)[2], 20)
    navops.cycle(folder, overrides=["anomalies.mend=false"])
    statuses = [navops.status(folder, at=END)]
    with pytest.raises(FitError, match="bias"):
        navops.cycle(folder, overrides=["anomalies.mend=false"])
    statuses.append(navops.status(folder, at=END))
    navops.cycle(folder)
    return folder, [*statuses, navops.status(folder, at=END)]


@pytest.fixture
def contents(day):
    with Folder.at(day[0]).store() as store:
        return cycle_folder.report_contents(store, settings_of(store, 3), 3, None)


def test_an_anomaly_is_told_first_marked_and_shown_in_its_own_shape(day):
    page, (anomaly,) = report(day[0], 3), navops.anomalies(day[0])
    passes = navops.cycle_record(day[0], 3)["arc"]["passes"]
    top = unescape(page[: page.index("<h2>Summary")])
    assert top.count(anomaly["message"]) == 1 and anomaly["evidence"] in top and "Rivals" in top
    assert banner(page)[0] != "ok" and "1 anomaly" in banner(page)[1]
    for title in ("before the fit", "anomalies taken out", "the points used"):
        drawn = figure(page, title)
        assert re.search(rf'"mark anomaly"><rect.*>A{anomaly["id"]} bias<', drawn)
        assert drawn.count('"mark pericentre"') == passes > 3 and ">burn 1<" in drawn
    levels = sorted(heights(figure(page, "no anomaly allowed for"), "specks"))
    assert levels[-1] - levels[0] > 100 and not [y for y in levels if levels[0] + 10 < y < levels[-1] - 10]
    used = figure(page, "the points used")
    assert "logarithmic" not in used and len(set(heights(used, "specks"))) > 60


def test_held_points_are_drawn_and_counted(day):
    page, held = report(day[0], 1), navops.cycle_record(day[0], 1)["held"]
    assert banner(page)[0] != "ok" and "held data" in banner(page)[1]
    assert unescape(page).count(held["message"]) == 1 and f"inbox/{held['file']}" in page
    for title in ("first held points", "the points not used"):
        assert len(set(heights(figure(page, title), "rings"))) > 20 and '"mark held"' in figure(page, title)
    assert not heights(figure(page, "the points used"), "rings")


def test_a_station_has_one_colour_in_all_reports(day):
    found = set().union(*(colours(report(day[0], cycle)) for cycle in (1, 2, 3)))
    assert len(found) == len(dict(found)) == len({colour for _, colour in found}) > 1


def test_a_failed_cycle_shows_its_own_residuals_and_no_older_figures(day):
    page, record, home = report(day[0], 2), navops.cycle_record(day[0], 2), day[0] / "products/cycle-0002"
    assert record["products"] == "products/cycle-0002" and json.loads((home / "cycle.json").read_text()) == record
    assert sorted(path.name for path in home.iterdir()) == ["cycle.json", "report.html", "residuals.csv"]
    assert "held" in {row["status"] for row in csv.DictReader((home / "residuals.csv").read_text().splitlines())}
    assert banner(page)[0] == "failed" and record["message"] in unescape(banner(page)[1])
    assert "solution of cycle 1 stays in force" in page and heights(figure(page, "first held points"), "rings")
    assert not [
        words for words in ("Corridor", "Predicted passes", "Pericentre height", "h, lifetime") if words in page
    ]


def test_a_failure_before_any_fit_has_a_short_report_and_repeats_do_not_pile_up(mission):
    for number in range(1, 8):
        with pytest.raises(InputError, match=r"none\.bsp") as caught:
            navops.cycle(mission, overrides=NO_KERNEL)
        if number == 2:
            (mission / "products/cycle-0002/notes.txt").write_text("The operator's")
    page = report(mission, 7)
    assert caught.value.summary["products"] == "products/cycle-0007"
    assert "&lt;b&gt;none.bsp" in page and "<b>" not in page and "pulses.csv" in page and "<figure" not in page
    assert sorted(int(path.parent.name[-4:]) for path in mission.glob("products/*/report.html")) == [1, 5, 6, 7]
    assert [one["cycle"] for one in navops.cycles(mission) if one["products"]] == [1, 5, 6, 7]
    assert (mission / "products/cycle-0002/notes.txt").exists() and not (mission / "products/cycle-0003").exists()
    with pytest.raises(InputError, match=r"cycle-0007/report\.html"):
        navops.export_report(mission, mission / "again.html")
    shutil.rmtree(mission / "products/cycle-0007")
    with Folder.at(mission).store() as store:
        cycle_folder.restore_products(Folder.at(mission), store)
    assert report(mission, 7) == page


def test_a_report_that_cannot_be_made_does_not_hide_the_error(blank, monkeypatch):
    monkeypatch.setattr(cycle_folder, "render_cycle_report", lambda contents: 1 / 0)
    with pytest.raises(InputError, match=r"none\.bsp") as caught:
        navops.cycle(blank, overrides=NO_KERNEL)
    assert caught.value.summary["products"] is None and "ZeroDivisionError" in caught.value.summary["warnings"][0]
    assert not list(blank.glob("products/*"))


def test_the_banner_is_the_verdict_and_a_cycle_of_the_first_release_is_drawn(contents):
    record, status = contents["record"], contents["status"]
    assert banner(render_cycle_report(contents))[0] == record["verdict"]["level"] != "ok"
    status |= {"verdict": "ok", "message": "Safe.", "alerts": [], "grounds": []}
    record |= {"warnings": [], "alerts": []}
    del record["anomalies"], record["held"], record["verdict"], record["sensed_load"]
    for row in contents["residuals"]:
        row |= {"prefit_mm_s": None, "unmended_mm_s": None}
    page = render_cycle_report(contents)
    assert banner(page)[0] == "ok" and heights(figure(page, "the points used"), "specks")
    assert "before the fit" not in page and "anomalies taken out" not in page
    record["warnings"] = ["<script>"]
    page = render_cycle_report(contents)
    assert "1 warning" in banner(page)[1] and "<script" not in page


def test_a_logarithmic_axis_keeps_sizes_apart_and_labels_do_not_collide():
    values = [sign * 10.0**power for sign in (1, -1) for power in range(-1, 7)]
    marks = [Mark("anomaly", 100 + k, 100 + k, f"A{k} clock") for k in range(3)]
    made = strip("", [Series("", [*enumerate(values)], "specks")], marks, (0, 9000), least=0.4, linear=0.2)
    drawn = [int(y) for y in re.findall(r" (\d+)", made.shapes[0][1])]
    assert len(set(drawn)) == len(values) and made.top < min(drawn) and max(drawn) < made.height - 40
    assert len({tag.label_y for tag in made.tags}) == 3 and all(math.isfinite(y) for y, _ in made.y_ticks)


@pytest.mark.parametrize("cycle", [1, 2, 3])
@pytest.mark.parametrize("more", [0, 9])
def test_the_status_shows_trouble_whole_on_one_screen(day, monkeypatch, cycle, more):
    monkeypatch.setenv("COLUMNS", "80")
    status = day[1][cycle - 1]
    (anomaly,) = status["anomalies"]
    others = [{"id": 20 + k, "kind": "limit", "key": str(k), "message": "Pass 1234 is hot. " * 9} for k in range(more)]
    status = status | {"anomalies": [anomaly] * (more + 1), "alerts": status["alerts"] + others}
    lines = said(status_view(status)).splitlines()
    words = " ".join(" ".join(lines).split())
    assert len(lines) <= 23 and max(map(len, lines)) <= 80 and "..." not in words
    assert words.count(status["message"]) == 1 and words.count(anomaly["message"]) <= 1
    assert "`navops anomalies show " in words and (more or f"Anomaly {anomaly['id']} bias +20." in words)
    assert ("held back" in words) == (cycle < 3)


def test_the_log_and_the_list_tell_each_thing_once(day, command):
    (anomaly,) = navops.anomalies(day[0])
    solved, held, listed = (command("-C", day[0], *words).stdout for words in (("log", 3), ("log", 1), ("anomalies",)))
    assert solved.count(anomaly["message"]) == 1 and f"`navops anomalies show {anomaly['id']}`" in solved
    assert "1 anomaly" in solved.splitlines()[0] and "held data" in held.splitlines()[0]
    assert held.count(navops.cycle_record(day[0], 1)["held"]["message"]) == 1
    assert re.search(rf"bias +mended +\+20\.\d\d mm/s at {anomaly['station']}", listed)
    assert anomaly["evidence"] in command("-C", day[0], "anomalies", "show", anomaly["id"]).stdout
    assert re.search(r"(?s)partly held.*failed.*solved\*", command("-C", day[0], "log").stdout)


def test_manoeuvres_that_were_missed_late_or_seen_by_the_doppler_alone(day):
    flown = navops.manoeuvres(day[0])[0]
    late = flown | {"id": 7, "evidence": "Doppler", "executed_utc": "2017-12-01T00:00:00.000"}
    missed = flown | {"id": 8, "evidence": "Doppler", "status": "missed", "executed_utc": None}
    assert "*" not in said(manoeuvres_view([flown])) and "by telemetry" in said(manoeuvre_view(flown))
    listed = said(manoeuvres_view([late, missed]))
    assert all(words in listed for words in ("executed*", "7 was flown at 2017-12-01 00:00:00", "8 was not flown"))
    assert "by the Doppler" in said(manoeuvre_view(late)) and "not flown" in said(manoeuvre_view(missed))
