"""What an input's own evidence says about how to read it. Nothing here reads: it fills in `Reading`s.

One rule decides every case. A setting decides. Else evidence does, and the reading `conclude`s. Else the
plainest reading stays, and the reading `doubt`s it if another is plausible, or `ask`s if none is safe.
"""
