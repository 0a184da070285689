"""A request that is well formed but cannot be granted. Bad input is `wastage.InputError` instead."""

from collections.abc import Mapping


class RefusalError(Exception):
    def __init__(self, status: int, code: str, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail = status, code, detail
        self.headers = dict(headers or {})


def not_found(what: str) -> RefusalError:
    """The same answer whether the thing does not exist or belongs to another tenant."""
    return RefusalError(404, "not_found", f"There is no such {what}.")
