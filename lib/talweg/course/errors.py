"""The error that the command reports without a traceback."""


class CourseError(Exception):
    """Something that the user can mend. Its message is the command's output, hence in French."""
