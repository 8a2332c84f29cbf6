from dataclasses import replace

import pytest

from pcgsearch.export.c_facts import CFacts, Footprint, LongestCalls
from tiny_bundles import CARD, INFO


@pytest.mark.parametrize(("millions", "keeps_up"), [(60, True), (65, False)])
def test_no_buffer_is_promised_to_code_that_falls_behind(millions, keeps_up):
    facts = CFacts(
        cpu="cortex-m0plus", compiler="", heartbeat_check=False, parity=0, parity_windows=1,
        parity_windows_on_core=1, real_windows=True, longest=LongestCalls(9, 9, 32, 100),
        without_check=Footprint(1, millions * 1e6, 1, 1, 1, 1),
    )  # fmt: skip
    text = replace(CARD, c_code=facts).to_markdown(INFO, 1)
    assert ("A buffer of 100" in text) == keeps_up == ("NO BUFFER" not in text)
