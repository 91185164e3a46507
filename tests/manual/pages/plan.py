from tests.manual.pages import look_back


def prepare(folder, feeds):
    look_back.prepare(folder, feeds)
