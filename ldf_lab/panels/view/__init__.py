"""What a panel looks like, in the browser and as a still picture.

Three pieces keep a panel working in a slow browser and on a poor network.

- **Scripts listen to plain widgets** (``Scripted`` in ``browser.py``, ``web/scripted.js``).
- **A frame is one message** (``courier.py``, ``web/frames.js``). It holds every trait that
  changed, which the page sets on bqplot's own models. A page starts with a *greeting*, and repeats
  it if it misses a frame; the reply is a whole frame, which builds on no other.
- **The kernel is watched** (``web/connection.js``). After a cut the page asks to *rejoin*, and the
  kernel sends every widget's state again. It also makes the controls anew, because ipywidgets
  holds a control's moves back until the last one is answered, and a lost one never is.
"""
