"""The command line: `app.py` dispatches to one thin file per command.

`process.py` starts it as a program, and `plain_lines.py` reads the usual command lines quickly.
The commands share `options.py`, `console.py`, `output.py` and `repeating.py`.
"""
