import random
import re

from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.model.checker import broken_constraints
from tests.xcsp_text import assignments, instance, read, solutions

AUTOMATON = "<transitions>(p,0,p)(p,1,q)(p,2,p)(q,0,p)(q,2,q)</transitions><start>p</start><final>p q</final>"
TEMPLATES = [
    "<intension>or(lt(%0,%1),ne(%2,a))</intension>",
    "<intension>ne(mul(%0,%1,%2),add(dist(%0,%2),_e))</intension>",
    "<sum><list>%0 %1 b</list><coeffs>2 1 3</coeffs><condition>(ge,%2)</condition></sum>",
    "<sum><list>%0 %1 %2 a b _e</list><condition>(ne,5)</condition></sum>",
    "<allDifferent><list>%0 %1 %2</list><except>0</except></allDifferent>",
    "<element><list>a %0 2</list><index>%1</index><condition>(ge,%2)</condition></element>",
    f"<regular><list>c d _e a b</list>{AUTOMATON}</regular>",
    "<maximum><list>%0 %1</list><condition>(ne,%2)</condition></maximum>",
]


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 2**32).map(random.Random))
def test_a_group_means_its_members_stated_one_by_one(rng):
    variables = {name: range(3) for name in "abcd"} | {"_e": [0, 2]}
    template = rng.choice(TEMPLATES)
    arity = 3 * ("%" in template)
    members = [rng.choices([*variables, *"cdcd", "1", "add(c,1)"], k=arity) for _ in range(6)]
    group = f"<group>{template}{''.join('<args>' + ' '.join(m) + '</args>' for m in members)}</group>"
    singly = "".join(re.sub(r"%(\d)", lambda found, m=m: m[int(found[1])], template) for m in members)
    grouped, single = (read(instance(variables, rules)) for rules in (group, singly))
    assert solutions(grouped) == solutions(single)
    for assignment in assignments(single)[::7]:
        assert broken_constraints(grouped, assignment) == broken_constraints(single, assignment)
