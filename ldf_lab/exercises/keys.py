"""The form of an exercise's key. It imports nothing heavy, since `ldf-lab copy` needs it."""

import re

KEY = r"\w[\w.-]*"
COURSE_KEY = r"\d+[a-z]|T\d+"  # reserved, so that no later release can clash with a sheet


def is_course_key(key: str) -> bool:
    return bool(re.fullmatch(COURSE_KEY, key))
