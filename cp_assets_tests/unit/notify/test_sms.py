from hypothesis import given
from hypothesis import strategies as st

from cp_assets.notify.sms import short_text

ORDER = "cut 800 kW 17:00-18:00 EDT"
BODY = f"""{{site}}: {ORDER}.
Discharge the battery then.
Recharge at 400 kW 22:00-24:00 EDT.
At stake in these hours: $19,200 on pjm_5cp, with a chance of 31%.
This replaces: cut 800 kW 16:00-19:00 EDT.
Why: by the latest forecast and the load so far, fewer hours are worth covering.
Revision 3, decided at 15:00 EDT."""


def text_for(site):
    title = f"Shortened: {site}, Wed 2023-07-26: {ORDER}"
    return short_text({"site": site, "verdict": "act", "title": title, "body": BODY.format(site=site)})


def test_a_text_has_the_instruction_and_its_reason():
    assert text_for("Joe\u2019s mill").splitlines() == [
        f"Shortened: Joe's mill, Wed 2023-07-26: {ORDER}",
        "Why: by the latest forecast and the load so far, fewer hours are worth covering.",
        "Recharge at 400 kW 22:00-24:00 EDT.",
    ]


@given(st.text("Q7[", min_size=1, max_size=400) | st.text("Q工🏭", min_size=1, max_size=400))
def test_any_name_leaves_the_instruction_whole_within_two_segments(site):
    text = text_for(site)
    assert ORDER in text and "Why: by the latest" in text
    assert len(text) + text.count("[") <= 306 if text.isascii() else len(text.encode("utf-16-le")) <= 2 * 134
