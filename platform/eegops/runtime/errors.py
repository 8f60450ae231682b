"""The one exception that users are meant to see."""


class UserError(ValueError):
    """Bad input. The message names the file or setting, the cause and the fix.

    Examples
    --------
    >>> from eegops.runtime import Bundle, UserError
    >>> try:
    ...     Bundle("nowhere")
    ... except UserError as error:
    ...     print(error)
    nowhere is not a folder. Give a bundle's folder, or models:/EXPERIMENT@ALIAS.
    """


def check_format_version(found: object, supported: int, where: object, *, oldest: int | None = None) -> None:
    """Refuse stored data whose version is not ``supported``, or between ``oldest`` and ``supported``."""
    if str(found) not in map(str, range(oldest or supported, supported + 1)):
        readable = f"versions {oldest} to {supported}" if oldest else f"version {supported}"
        raise UserError(
            f"{where} has format_version {found}, and this eegops reads {readable}. "
            "Upgrade eegops if a newer release wrote it."
        )
