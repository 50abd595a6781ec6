"""``python -m talweg.course`` is the ``talweg`` command."""

from talweg.course.cli import main

raise SystemExit(main())
