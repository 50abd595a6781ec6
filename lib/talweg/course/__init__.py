"""The ``talweg`` command. It knows notebooks, and no solver."""

import sys

# jsonschema loads this optional checker of IRIs, which no notebook holds, and so spends two seconds
# of every command compiling a grammar.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
