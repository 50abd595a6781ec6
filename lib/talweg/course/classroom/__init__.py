"""A week with a class: handing out, marking, feedback, and Moodle's formats (docs/class.md)."""
