"""Instant checks: ``check("1a", my_answer)``, and ``add_exercise`` for exercises of your own."""

lazy from ldf_lab.exercises.adding import add_exercise
lazy from ldf_lab.exercises.checking import check

__all__ = ["add_exercise", "check"]
