from tests.manual.pages.look_back import prepare

__all__ = ["prepare"]
