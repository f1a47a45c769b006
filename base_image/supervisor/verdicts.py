"""Why a change stays out of the grading container."""

SHARED = "--grading shared"


class Refusal:
    """With no words it is passed over in silence. Only what threatens the grader itself is tampering."""

    def __init__(self, words: str = "", setting: str = SHARED, is_tampering: bool = False) -> None:
        self.words, self.setting, self.is_tampering = words, setting, is_tampering


SILENT = Refusal()


def trusting(path: str) -> str:
    return f"grading.trust: [{path}]"


def withheld(words: str, path: str) -> Refusal:
    return Refusal(words, trusting(path))


def tampering(words: str) -> Refusal:
    return Refusal(words, is_tampering=True)
