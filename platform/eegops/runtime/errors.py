"""The one exception that users are meant to see."""


class UserError(ValueError):
    """Bad input. The message names the file or setting, the cause and the fix."""


def check_format_version(found: object, supported: int, where: object) -> None:
    """Refuse stored data that this release cannot read."""
    if str(found) != str(supported):
        raise UserError(
            f"{where} has format_version {found}, and this eegops reads version {supported}. "
            "Upgrade eegops if a newer release wrote it."
        )
