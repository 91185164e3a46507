from tests.manual.pages import look_back
from tests.support.needs import program


def prepare(folder, feeds):
    program("jq")
    look_back.prepare(folder, feeds)
