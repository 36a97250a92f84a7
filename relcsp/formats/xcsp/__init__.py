"""The XCSP formats: versions 2.0 and 2.1, and XCSP3."""

from relcsp.formats.xcsp.document import Document
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError
from relcsp.model.garbage import uncollected
from relcsp.tabulation.bounds import InputLimits


@uncollected()
def read_xcsp(text: str, where: str, bounds: InputLimits) -> Model:
    document = Document(text, where, bounds)
    root = document.root
    if root.tag != "instance":
        raise InputError(f"{where} is not XCSP: its root element is <{root.tag}>, not <instance>")
    if root.find("presentation") is None and root.find("domains") is None:
        from relcsp.formats.xcsp.version3 import Reader3

        return Reader3(document).read()
    from relcsp.formats.xcsp.version2 import Reader2

    return Reader2(document).read()
